"""Programs, and how they are solved. Nothing here knows of energy."""
