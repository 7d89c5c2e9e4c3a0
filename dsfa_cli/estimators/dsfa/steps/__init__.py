"""The updates of the variational fit, and the decisions about whole factors."""
