"""The market on the valuation date: curves, assets, fixings, calendars and the models bound to them."""
