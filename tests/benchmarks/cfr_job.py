"""Runs cfr's data assimilation on the arrays in a folder, in an environment that has cfr."""

import sys
import time
from pathlib import Path

import cfr
import numpy as np
import xarray as xr

SPARE = "spare"  # cfr fails without a record that it does not assimilate


def main(folder):
    given = np.load(folder / "given.npz")
    years, calibration = given["years"], given["calibration"]
    coords = {"time": calibration, "lat": given["lat"], "lon": given["lon"] % 360}
    field = xr.DataArray(given["field"], coords, tuple(coords), "tas", {"annualized": 1}).sortby(
        "lon"
    )
    records = {}
    for number, (values, site) in enumerate(zip(given["proxies"].T, given["sites"], strict=True)):
        known = np.isfinite(values)
        name = f"record{number}"
        records[name] = cfr.ProxyRecord(name, None, values[known], *site, ptype="any")
        records[name].time = years[known]
    records[SPARE] = records[name].copy()
    records[SPARE].pid = SPARE

    start = time.process_time()
    job = cfr.ReconJob()
    job.proxydb = cfr.ProxyDatabase(records)
    job.obs = job.prior = {"tas": cfr.ClimateField(field)}
    job.calib_psms(calib_period=calibration[[0, -1]].tolist())
    job.forward_psms()
    for name, record in job.proxydb.records.items():
        record.tags.add("eval" if name == SPARE else "assim")
    job.run_da(
        recon_period=years[[0, -1]].tolist(),
        recon_loc_rad=float(given["localisation_km"]),
        nens=len(calibration),
        trim_prior=False,
        allownan=True,  # of the cells without instruments
    )
    seconds = time.process_time() - start

    members = job.recon_fields["tas"]
    areas = np.cos(np.radians(given["lat"]))[:, None] * np.isfinite(members[0, 0])
    means = np.nansum(members.mean(axis=1) * areas, axis=(1, 2)) / areas.sum()
    assimilated = job.proxydb.nrec_tags(["assim"])
    np.savez(folder / "found.npz", seconds=seconds, means=means, records=assimilated)


if __name__ == "__main__":
    main(Path(sys.argv[1]))
