"""Where ITU-R BS.2127 puts the objects and beds of an ADM master."""
