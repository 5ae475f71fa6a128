"""Draw the papers' tables and the course's figures. `show.py` is the way in."""
