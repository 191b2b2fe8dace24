"""The compiled engine: grids, trees, neighbours, local frames and sampling."""
