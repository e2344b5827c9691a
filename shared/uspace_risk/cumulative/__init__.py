"""The year's individual and collective risk, after Blom and Jiang."""
