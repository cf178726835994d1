"""Is it changing now? The monitor is importable from ``skbreaks``.

``fit`` reads the ``_options``, cuts the ``_history``, fits a ``_state`` to it, and takes the
critical value from ``_boundaries`` or the ``_bootstrap``. ``partial_fit`` advances the ``_stream``.
"""
