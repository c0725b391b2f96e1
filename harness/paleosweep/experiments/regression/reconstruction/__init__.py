"""`regression-reconstruction`: the field of the Common Era from real records."""
