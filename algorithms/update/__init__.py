"""Bringing a map up to date, giving it heights, and handing it to OpenStreetMap."""
