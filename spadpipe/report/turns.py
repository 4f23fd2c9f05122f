"""Matplotlib shares its fonts and caches between figures, so jobs in threads take turns to draw."""

import threading

DRAWING = threading.RLock()
