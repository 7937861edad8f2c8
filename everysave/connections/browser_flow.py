"""Linking by way of the service's own site."""

from collections.abc import Mapping

from everysave import services
from everysave.connections import access, proof
from everysave.connections.proof import Proof
from everysave.core import Core
from everysave.errors import Invalid
from everysave.services.kit import Service

_LIFETIME = 3600


def begin(
    core: Core, kind: type[Service], return_to: str, nonce: str, replacing: int | None
) -> tuple[str, str]:
    """Where to send the user, and a sealed note. The caller keeps that and the nonce in the session."""
    if not kind.links_in_browser(core.settings.service_settings):
        raise Invalid("not_offered", f"The operator has not registered this server with {kind.label}.")
    state, service = core.vault.sign("linking", [nonce, kind.name, kind.api, replacing]), _service(core, kind)
    with proof.calling(kind), service.talking():
        address, note = service.browser_flow(return_to, state)
    return address, core.vault.seal({"note": note})


def finish(
    core: Core, return_to: str, nonce: str, sealed: str, reply: Mapping[str, str]
) -> tuple[Proof, int | None]:
    """The proof, and the connection that it is to replace."""
    state = core.vault.verify("linking", reply.get("state", ""), max_age=_LIFETIME)
    if not nonce or not state or state[0] != nonce:
        raise Invalid("bad_state", "That approval is old, or was started in another browser. Start again.")
    service = _service(core, services.named(state[1], state[2]))
    with proof.calling(type(service)), service.talking():
        service.finish_browser_flow(return_to, core.vault.open(sealed)["note"], reply)
        return Proof(service, proof.clean(service.check()), ""), state[3]


def _service(core: Core, kind: type[Service]) -> Service:
    return kind(access.context_for(core.settings, kind, "", {}, {}, is_admin=False))
