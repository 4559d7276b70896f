"""A pallet as the API shows it. Programs rely on these fields: add to them, and change none."""

from datetime import datetime
from typing import Literal

from pydantic import BaseModel

from fmsctl.control.state.model import State
from fmsctl.control.state.pallets import Pallet, Step

# Or the kind of any other station.
NextStep = Literal["identify", "load", "cut", "wash", "measure", "unload", "scrap"] | str


class PieceView(BaseModel):
    serial: int  # 0 if it is not known.
    spoilt: bool  # It does not count as good: it is scrap, or set aside.
    label: str  # The shop's own serial.
    set_aside: bool


class FaceView(BaseModel):
    fixtures: list[str]
    setup: str
    part: str  # As `part/operation`, if the part has several. Blank for an empty face.
    pieces: list[PieceView]  # By their position.
    steps: list[str]  # Those that remain.
    next_step: NextStep
    description: str  # Of its operation.
    before: str  # The operation that its pieces had before this one. Blank for raw parts.
    last: bool  # Its pieces are finished after this operation.


class PalletView(BaseModel):
    """`setup`, `part` and `serial` are those of the first face that is loaded."""

    place: str
    moving_to: str
    setup: str
    part: str
    next_step: NextStep
    serial: int  # Of its first piece; 0 for none.
    spoilt: bool  # All of its pieces are to come off, once the command that has it ends.
    out_of_service: bool
    expected_back: datetime | None
    service_reason: str
    faces: list[FaceView]


def pallet_view(state: State, pallet: Pallet, moving_to: str = "") -> PalletView:
    face, load = next(iter(pallet.loads.items()), (1, None))
    return PalletView(
        place=pallet.place,
        moving_to=moving_to,
        setup=pallet.setup(face),
        part=load.operation if load and load.steps[0] != Step.LOAD else "",
        next_step=pallet.step,
        serial=load.serials[0] if load else 0,
        spoilt=bool(load)
        and pallet.step != Step.SCRAP
        and not any(one.good for one in pallet.loads.values()),
        out_of_service=pallet.out_of_service,
        expected_back=state.plant.calendar.moment(pallet.back_at) if pallet.back_at else None,
        service_reason=pallet.service_reason,
        faces=[
            _face_view(state, pallet, n, fixtures)
            for n, fixtures in enumerate(state.plant.faces.get(pallet.name, ()), 1)
        ],
    )


def _face_view(state: State, pallet: Pallet, face: int, fixtures: tuple[str, ...]) -> FaceView:
    load = pallet.loads.get(face)
    row = state.plant.operations.get(load.operation) if load else None
    return FaceView(
        fixtures=list(fixtures),
        setup=pallet.setup(face),
        part=load.operation if load else "",
        pieces=[
            PieceView(
                serial=s,
                spoilt=s in load.spoilt,
                label=state.labels.get(s, ""),
                set_aside=s in state.quarantine,
            )
            for s in load.serials
        ]
        if load
        else [],
        steps=list(load.steps) if load else [],
        next_step=pallet.step_of(face),
        description=row.description if row else "",
        before=load.before if load else "",
        last=bool(load and load.last),
    )
