"""What polarizes a medium when no field is applied."""

from dataclasses import dataclass

from ..base.arrays import RealArray


@dataclass(frozen=True, eq=False)
class Permanent:
    """The static sources minimise  energy − drive·u + ½ uᵀ(T + 1/χ(0))u  over u = offset + (what χ can move).

    Everything is in atomic units. None of it enters the response to a field, which is linear.

    Attributes:
        drive: (n,), the d of u = χ(d − Tu): minus the potential (or electronegativity) at each charge, and the
            field at each dipole.
        energy: of the fixed charges and multipoles among themselves.
        offset: (n,), sources that give each conducting piece its net charge, spread over it in any way. They must
            lie on sources whose 1/χ(0) vanishes. None leaves every piece neutral.
        energy_drive: (n,), for a force field that polarizes with one field and takes the energy with another
            (AMOEBA). The energy is then `energy` − ½ energy_drive·u.
        site_charges: (atoms,), the fixed charge on each atom. Its effects on this medium are in `drive` and `energy`;
            it is kept to be reported, and to act on another medium.
        site_moments: the same for a model with higher multipoles, as the rows of `coulomb.multipoles`.
    """

    drive: RealArray
    energy: float = 0.0
    offset: RealArray | None = None
    energy_drive: RealArray | None = None
    site_charges: RealArray | None = None
    site_moments: RealArray | None = None
