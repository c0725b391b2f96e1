"""Where a file's cells lie, and from there to the domain's grid."""
