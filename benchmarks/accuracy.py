"""The error of `auto` at points that it has not seen, beside what numpy and scipy give."""

import numpy as np

from cryocal.fitting import Points

from .fit_baselines import GERMANIUM, METHODS, PUBLIC, held_out_ppm, load, ours, vendor_recipe

#: The file, its columns of T and of the reading, the quantity, and the vendor's own fit.
MEASURED = [
    (GERMANIUM, 0, 1, "R_ohm", None),
    (PUBLIC / "U05566.dat", 0, 1, "R_ohm", "U05566.cof"),
    (PUBLIC / "V2T_D6069283_alt.interp", 1, 0, "V_volt", "V2T_D6069283.cof"),
    (PUBLIC / "X100335.dat", 0, 1, "R_ohm", None),
    (PUBLIC / "R2T_CX30330.interp", 1, 0, "R_ohm", None),
    (PUBLIC / "Sensor3.csv", 2, 0, "R_ohm", None),
]
OTHERS = [
    (PUBLIC / "old calibratin.dat", 1, 2, "V_volt", None),
    (PUBLIC / "Sensor1_Pt.csv", 0, 1, "R_ohm", None),
    (PUBLIC / "LSCI_PT100.txt", 1, 0, "R_ohm", None),
    (PUBLIC / "Lakeshore_DT670.dat", 0, 1, "V_volt", None),
    (PUBLIC / "Lakeshore_Curve10.dat", 0, 1, "V_volt", None),
    (PUBLIC / "AIN56_mean.tbl", 0, 1, "R_ohm", None),
    (PUBLIC / "RX-202A Mean Curve.tbl", 0, 1, "R_ohm", None),
    (PUBLIC / "R2T_GRT29284_2018.interp", 1, 0, "R_ohm", None),
]


def rivals_ppm(points: Points, cof: str | None) -> list[float]:
    rivals = [held_out_ppm(method, points) for method in METHODS.values()]
    return [*rivals, held_out_ppm(vendor_recipe(PUBLIC / cof), points) if cof else np.nan]


def table(files: list) -> None:
    columns = ["File", *METHODS, "vendor's recipe", "`spline`", "`auto`", "`auto` / best"]
    print("| " + " | ".join(columns) + " |\n" + "|---" * len(columns) + "|")
    ratios = []
    for path, T_column, column, quantity, cof in files:
        if not path.exists():
            print(f"| `{path.name}` | not found: set CRYOCAL_PUBLIC_DATA |")
            continue
        points = load(path, T_column, column, quantity)
        rivals = rivals_ppm(points, cof)
        spline, auto = (held_out_ppm(ours(model), points) for model in ("spline", "auto"))
        ratios.append(auto / np.nanmin(rivals))
        cells = ["" if np.isnan(ppm) else f"{ppm:.0f}" for ppm in (*rivals, spline, auto)]
        print(f"| `{path.name}` | " + " | ".join(cells) + f" | {ratios[-1]:.2f} |")
    if ratios:
        print("| geometric mean " + "| " * 7 + f"{np.exp(np.mean(np.log(ratios))):.2f} |\n")


def main() -> None:
    table(MEASURED)
    table(OTHERS)


if __name__ == "__main__":
    main()
