"""Proxy records through time, from LiPD files and long tables."""
