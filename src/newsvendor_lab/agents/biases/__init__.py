"""How a firm departs from rationality: beliefs, preferences and choice noise."""
