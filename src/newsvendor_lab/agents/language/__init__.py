"""Language models in a firm's seat: what they are asked, how replies are read, and the calls."""
