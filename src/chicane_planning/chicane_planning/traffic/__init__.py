"""Other road users: where they will go, why they stand, and whether a lane is free of them."""
