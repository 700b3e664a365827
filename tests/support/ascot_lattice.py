"""An ASCOT beside its bond on an explicit trinomial lattice, under hazard. It shares no code with xlcb."""

import numpy as np


def ascot_on_lattice(
    spot, years, coupon, rate, spread, vol, recall_spread, div_yield=0.0, put=None, call=None, end=None, k_factor=0.0,
    equity_drop=1.0, recovery=0.4, per_year=1000, dividends=(),
):  # fmt: skip
    """Face and conversion price are 100, and coupons half-yearly. `call` is its start, its price and its trigger.

    The holder exercises when that pays, and must if the bond is called.
    """
    steps, dt = round(years * per_year), 1 / per_year
    spacing = vol * np.sqrt(1.5 * dt)
    if call and call[2]:  # a node on the trigger
        spacing = np.log(call[2] / spot) / max(round(np.log(call[2] / spot) / spacing), 1)
    reach = int(7 * vol * np.sqrt(years) / spacing)
    shares = spot * np.exp(spacing * np.arange(-reach, reach + 1))
    hazard = np.minimum(spread * (shares / spot) ** -k_factor, 1.0) / (1 - recovery)
    drift = (rate - div_yield + equity_drop * hazard - vol**2 / 2) * dt / spacing
    outer = vol**2 * dt / spacing**2 + drift**2
    alive, discount = np.exp(-hazard * dt), np.exp(-rate * dt)

    def held(values):
        wide = np.r_[2 * values[0] - values[1], values, values[-1] + (values[-1] - values[-2]) * np.exp(spacing)]
        mean = (outer + drift) / 2 * wide[2:] + (1 - outer) * values + (outer - drift) / 2 * wide[:-2]
        return discount * alive * mean

    last = round((end or (put[0] if put else years)) * per_year)
    bond, ascot, recall = np.full(len(shares), 100.0), np.zeros(len(shares)), 0.0
    for step in range(steps, -1, -1):
        paid = 50 * coupon if step and (steps - step) % (per_year // 2) == 0 else 0.0
        accrued = 100 * coupon * ((step - steps) % (per_year // 2)) * dt
        if step < steps:
            bond = held(bond) + discount * (1 - alive) * np.maximum(100 * recovery, (1 - equity_drop) * shares)
            ascot, recall = held(ascot), recall * np.exp(-(rate + recall_spread) * dt)
        is_put = bool(put) and step == round(put[0] * per_year)
        if step == last:
            recall = (put[1] if is_put else 100.0) + accrued
        for owed, cash in ((accrued, 0.0), *([(paid, paid)] if paid else [])):  # just after a coupon, and just before
            bond, recall = bond + cash, recall + cash * (step <= last)
            is_called = np.zeros(len(shares), bool)
            if call and round(call[0] * per_year) + (cash > 0) <= step < steps:
                ceiling = np.maximum(call[1] + owed, shares)
                is_called = (shares >= call[2] * (1 - 1e-9)) & (bond >= ceiling - 1e-9)
                bond = np.where(is_called, ceiling, bond)
            if step < steps or cash or not paid:
                bond = np.maximum(bond, np.maximum(shares, put[1] if is_put else 0.0))
            if step <= last:
                ascot = np.where(is_called, np.maximum(bond - recall, 0.0), np.maximum(ascot, bond - recall))
        for amount in (amount for time, amount in dividends if round(time * per_year) == step):
            bond, ascot = (np.interp(shares - amount, shares, values) for values in (bond, ascot))
            bond = np.maximum(bond, shares)
            ascot = np.maximum(ascot, bond - recall) if step <= last else ascot
    return ascot[reach], bond[reach], recall
