"""One file for each way of searching. `methods` picks among them."""
