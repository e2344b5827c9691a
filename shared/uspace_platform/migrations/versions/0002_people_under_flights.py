"""The zones that were under each booked flight, a flight's newest wind, and the zone that an alert proposes.

Rows of the first release get null. A booking's zones are then the region's own, and are written down before they
next change.
"""

import sqlalchemy as sa
from alembic import op

revision = "0002"
down_revision = "0001"


def upgrade() -> None:
    op.add_column("bookings", sa.Column("people_zones", sa.Text(), nullable=True))
    op.add_column("flights", sa.Column("reported_wind", sa.JSON(none_as_null=True), nullable=True))
    op.add_column("alerts", sa.Column("proposed_zone", sa.JSON(none_as_null=True), nullable=True))
