"""Structure + material -> Medium. Each module is one model, or a family of them."""
