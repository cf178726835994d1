"""Is it changing now? The monitor is importable from ``skbreaks``."""
