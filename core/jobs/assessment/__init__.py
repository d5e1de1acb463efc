"""How good a result is: measures by pixel and by building, and their reports."""
