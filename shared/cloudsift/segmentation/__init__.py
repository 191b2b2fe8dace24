"""Classification and segmentation (Belton and Lichti 2006)."""
