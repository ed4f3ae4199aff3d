"""The built-in kinds of element. Dipoles lie along z, the feed is at the origin, and LPDAs fire along +x."""
