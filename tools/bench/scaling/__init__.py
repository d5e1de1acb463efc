"""How a run gains from more cores, on one machine and on a cluster."""
