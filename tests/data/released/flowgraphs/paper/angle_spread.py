"""Rate against the angle spread within a cluster."""

from sheet import ALL, Sheet, shares

sheet = Sheet(__file__)
rates = sheet.sweep(angle_spread=[0, 0.5, 1, 2, 3, 4, 5], precoder=ALL)
sheet.draw(sheet.panels[0], rates.rows, "angle_spread")
sheet.save(*(f"{spread}°: {shares(rates.select(angle_spread=spread))}" for spread in (0.5, 1)))
