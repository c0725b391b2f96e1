"""Linked Paleo Data (LiPD) files: zip archives of JSON metadata and tables without headers."""
