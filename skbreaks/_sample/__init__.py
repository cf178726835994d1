"""From users' input to ordered arrays and a time axis. Nothing else knows about input forms.

``reading.py`` builds the ``Sample`` of ``sample.py``.
"""
