"""Mid-air collisions with crewed aircraft."""
