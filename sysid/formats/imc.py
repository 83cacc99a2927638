"""The layouts of IMC messages: a log's own IMC.xml, or those of version 5.4 for the messages that matter here."""

from collections.abc import Mapping
from dataclasses import dataclass
from xml.parsers import expat

XML_SIZE_LIMIT = 16 * 10**6
XML_DEPTH_LIMIT = 32


@dataclass(frozen=True)
class Message:
    """A name, and fields in wire order as (name, IMC type)."""

    name: str
    fields: tuple[tuple[str, str], ...]


_SHORT_TYPES = {
    **{"u8": "uint8_t", "u16": "uint16_t", "u32": "uint32_t", "i16": "int16_t"},
    **{"f32": "fp32_t", "f64": "fp64_t", "text": "plaintext", "message": "message"},
}
_LAYOUTS = {
    3: "EntityInfo: u8 id; text label component; u16 act_time deact_time",
    5: "EntityList: u8 op; text list",
    102: "LoggingControl: u8 op; text name",
    103: "LogBookEntry: u8 type; f64 htime; text context text",
    151: "Announce: text sys_name; u8 sys_type; u16 owner; f64 lat lon; f32 height; text services",
    250: "Rpm: i16 value",
    251: "Voltage: f32 value",
    252: "Current: f32 value",
    253: "GpsFix: u16 validity; u8 type; u16 utc_year; u8 utc_month utc_day; f32 utc_time; f64 lat lon; f32 height;"
    " u8 satellites; f32 cog sog hdop vdop hacc vacc",
    254: "EulerAngles: f64 time phi theta psi psi_magnetic",
    256: "AngularVelocity: f64 time x y z",
    257: "Acceleration: f64 time x y z",
    263: "Temperature: f32 value",
    264: "Pressure: f64 value",
    281: "ServoPosition: u8 id; f32 value",
    294: "ExternalNavData: message state; u8 type",
    297: "Throttle: f64 value",
    301: "SetThrusterActuation: u8 id; f32 value",
    302: "SetServoPosition: u8 id; f32 value",
    303: "SetControlSurfaceDeflection: u8 id; f32 angle",
    315: "SetPWM: u8 id; u32 period duty_cycle",
    316: "PWM: u8 id; u32 period duty_cycle",
    350: "EstimatedState: f64 lat lon; f32 height x y z phi theta psi u v w vx vy vz p q r depth alt",
    352: "IndicatedSpeed: f64 value",
    353: "TrueSpeed: f64 value",
    511: "AutopilotMode: u8 autonomy; text mode",
    520: "ArmingState: u8 state",
    906: "ApmStatus: u8 severity; text text",
}


def _message(layout: str) -> Message:
    name, groups = layout.split(":")
    words = [group.split() for group in groups.split(";")]
    return Message(name, tuple((field, _SHORT_TYPES[kind]) for kind, *fields in words for field in fields))


BUILT_IN: Mapping[int, Message] = {number: _message(layout) for number, layout in _LAYOUTS.items()}


def read_definitions(xml: bytes) -> dict[int, Message]:
    """The messages of an IMC.xml by id. Raises `ValueError` with the cause if it is not one."""
    if len(xml) > XML_SIZE_LIMIT:
        raise ValueError(f"it is over the limit of {XML_SIZE_LIMIT / 1e6:g} MB")
    found: list[tuple[int, str, list[tuple[str, str]]]] = []
    inside: list[str] = []

    def enter(tag: str, attributes: dict[str, str]) -> None:
        inside.append(tag)
        if len(inside) > XML_DEPTH_LIMIT:
            raise ValueError(f"it is nested deeper than the limit of {XML_DEPTH_LIMIT}")
        if inside[1:] == ["message"]:
            found.append((int(attributes["id"]), attributes["abbrev"], []))
        elif inside[1:] == ["message", "field"]:
            found[-1][2].append((attributes["abbrev"], attributes["type"]))

    def refuse_entity(*_: object) -> None:
        raise ValueError("it declares XML entities, which IMC does not use")

    parser = expat.ParserCreate()
    parser.StartElementHandler = enter
    parser.EndElementHandler = lambda _: inside.pop()
    parser.EntityDeclHandler = refuse_entity
    try:
        parser.Parse(xml, True)
    except (expat.ExpatError, LookupError) as error:
        raise ValueError(f"it is not valid: {error}") from None
    if not found:
        raise ValueError("it defines no message")
    return {number: Message(name, tuple(fields)) for number, name, fields in found}
