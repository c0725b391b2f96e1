"""The user's own code: which files a sweep uses, their versions, and running them anywhere."""
