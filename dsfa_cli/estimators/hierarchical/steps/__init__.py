"""The updates of a sweep: Gibbs steps, and group moves along the directions in which these are short."""
