"""Local geometry: planes, normals, frames, spacing and sampling."""
