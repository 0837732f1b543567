"""What cleared forest emits: the factors and the table that loss and land cover share."""
