"""What did an intervention do? Start at ``impact`` in ``_impact.py``."""
