"""From a file or the Fed's site to a `Panel`."""
