"""The one reader of C source, and the building of edited copies."""
