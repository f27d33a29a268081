"""The classes that put a `Solvent` into PySCF's calculations. Importing this module imports PySCF."""

import copy
from collections.abc import Callable
from functools import wraps
from typing import Any, NoReturn

from pyscf import fci, lib, tdscf
from pyscf.grad.rhf import GradientsBase
from pyscf.hessian.rhf import HessianBase
from pyscf.mcscf.casci import CASBase
from pyscf.scf.hf import SCF
from pyscf.solvent._attach_solvent import SCFWithSolvent

from ..base.arrays import RealArray
from ..base.errors import InputError
from .embedding import Solvent
from .integrals import check_scf, without_symmetry


class Unsupported(InputError, NotImplementedError):
    """PySCF would leave the medium out of this. Its own solvents raise NotImplementedError there."""


def _refusal(job: str) -> Callable[..., NoReturn]:
    def refuse(*_: Any, **__: Any) -> NoReturn:
        raise Unsupported(
            f"{job} not supported in a qpmlib medium, and PySCF would leave the medium out; embed gives ground states, "
            "TDA and TDDFT. For the free molecule, use the calculation that was given to embed"
        )

    return refuse


def _excitations(name: str) -> Callable[..., Any]:
    def method(self: "Embedded", *args: Any, equilibrium_solvation: bool | None = None, **kwargs: Any) -> Any:
        if self.mo_coeff is None:
            self.kernel()
        check_scf(self, name, finished=True)
        if (make := getattr(self.undo_solvent(), name, None)) is None:
            raise InputError(f"PySCF has no {name} for {type(self.undo_solvent()).__name__}")
        td = make(*args, **kwargs)
        # A copy, so that each run chooses for itself how the medium responds.
        td._scf = self.copy()
        td._scf.with_solvent = copy.copy(self.with_solvent)
        td = lib.set_class(td, (Excited, type(td)))
        if equilibrium_solvation is not None:
            td.equilibrium_solvation = equilibrium_solvation
        return td

    return method


class Embedded(SCFWithSolvent):
    """A ground state in a medium. PySCF's own mixin adds the medium's energy and potential."""

    TDA, TDHF, TDDFT = _excitations("TDA"), _excitations("TDHF"), _excitations("TDDFT")
    CasidaTDDFT = TDDFTNoHybrid = _excitations("CasidaTDDFT")
    Gradients = nuc_grad_method = _refusal("nuclear gradients are")
    Hessian = _refusal("Hessians are")
    MP2 = CISD = CCSD = QCISD = CASCI = CASSCF = dRPA = dTDA = _refusal("correlated methods are")
    to_gpu = _refusal("a GPU is")
    to_ghf = to_gks = _refusal("generalised spin orbitals are")
    PCM = SMD = PE = ddCOSMO = DDCOSMO = ddPCM = DDPCM = _refusal("a second solvent is")
    scf = SCF.scf  # for one electron PySCF takes a short cut that knows no solvent

    def __setattr__(self, name: str, value: Any) -> None:
        if name == "with_solvent" and not isinstance(value, Solvent):  # as `pyscf.solvent.PCM(mf)` would have it
            _refusal("a second solvent is")()
        super().__setattr__(name, value)

    def undo_solvent(self) -> Any:
        free = lib.view(self, lib.drop_class(type(self), Embedded))
        del free.with_solvent
        return free

    def reset(self, mol: Any = None) -> Any:
        self.with_solvent: Solvent = copy.copy(self.with_solvent)  # a scanner shares it with the run that it came from
        return super().reset(mol and without_symmetry(mol))

    def _transfer_attrs_(self, other: Any) -> Any:
        """`to_rks` and its kin end here, and must not lose the medium."""
        return attach(self.undo_solvent()._transfer_attrs_(other), copy.copy(self.with_solvent))

    def gen_response(self, *args: Any, **kwargs: Any) -> Callable[[RealArray], RealArray]:
        free, medium = self.undo_solvent().gen_response(*args, **kwargs), self.with_solvent.responder()
        # Triplets, spin flips and currents move no charge.
        if medium is None or kwargs.get("singlet") is False or kwargs.get("hermi") == 2 or not kwargs.get("with_j", 1):
            return free
        if self.istype("UHF") or self.istype("ROHF"):
            return lambda changes: free(changes) + medium.response(changes[0] + changes[1])
        return lambda changes: free(changes) + medium.response(changes)


class Excited:
    """TDA or TDDFT on an `Embedded` ground state, through whose `gen_response` the medium acts."""

    _scf: Embedded
    _keys = frozenset({"with_solvent", "equilibrium_solvation"})

    Gradients = nuc_grad_method = NAC = _refusal("nuclear gradients are")

    @property
    def with_solvent(self) -> Solvent:
        return self._scf.with_solvent

    @property
    def equilibrium_solvation(self) -> bool | None:
        return self.with_solvent.equilibrium_solvation

    @equilibrium_solvation.setter
    def equilibrium_solvation(self, value: bool | None) -> None:
        self.with_solvent.equilibrium_solvation = value


def attach(mf: Any, solvent: Solvent) -> Embedded:
    """A copy of `mf` in the `solvent`, without the results that it had."""
    mf = mf.undo_solvent() if isinstance(mf, Embedded) else mf
    if isinstance(mf, SCFWithSolvent):
        raise InputError("this calculation has a solvent already; join two media with qpmlib.combine")
    if mf.remove_soscf() is not mf:
        raise InputError("call newton() after embed, as in embed(mf, medium).newton()")
    if getattr(mf, "irrep_nelec", None):
        raise InputError("a medium breaks the molecule's symmetry, so irrep_nelec cannot be kept; leave it out")
    embedded = lib.set_class(Embedded(mf, solvent), (Embedded, type(mf)))
    embedded.mol = without_symmetry(mf.mol)
    embedded.mo_coeff = embedded.mo_occ = embedded.mo_energy = None
    embedded.converged, embedded.e_tot, embedded.scf_summary = False, 0.0, {}
    return embedded


def _guard(owner: Any, name: str, job: str) -> None:
    """`pyscf.grad.RHF(mf)` and its like ask nothing of mf that could refuse them, so they must do it themselves."""
    function = getattr(owner, name)

    @wraps(function)
    def guarded(*args: Any, **kwargs: Any) -> Any:
        if any(isinstance(given, Embedded | Excited) for given in (*args, *kwargs.values())):
            _refusal(job)()
        return function(*args, **kwargs)

    setattr(owner, name, guarded)


_guard(GradientsBase, "__init__", "nuclear gradients are")
_guard(HessianBase, "__init__", "Hessians are")
_guard(CASBase, "__init__", "correlated methods are")
_guard(fci, "FCI", "correlated methods are")
_guard(tdscf.rhf, "get_ab", "the matrices A and B are")
_guard(tdscf.uhf, "get_ab", "the matrices A and B are")
