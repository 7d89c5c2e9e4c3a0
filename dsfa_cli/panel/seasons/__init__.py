"""Finding seasons and the effects of the calendar, and estimating them."""
