"""How a retailer predicts her rivals from their history, and best-responds."""
