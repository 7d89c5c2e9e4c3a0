"""Vintages of FRED-MD and FRED-QD: from the Fed's site or the user's files into the cache."""
