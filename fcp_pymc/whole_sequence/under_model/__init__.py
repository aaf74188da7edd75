"""``model=``: a search for the changes that a model of one coefficient supports."""
