"""Which statistics differ between two images, or two sets of them."""
