"""What comes before any method: screening the points and converting the options."""
