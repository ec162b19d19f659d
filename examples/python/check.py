"""Asks Teamgate whether a user has a permission in a team, and in which teams they have it.

pip install grpcio grpcio-tools
TEAMGATE_ADDR=127.0.0.1:50051 TEAMGATE_KEY=tgk_... python check.py ann read_projects acme
"""

import os
import sys
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import grpc

# This compiles the API when the script starts. A real project generates its stubs once.
sys.path.append(str(Path(__file__).resolve().parents[2] / "proto"))
messages, services = grpc.protos_and_services("teamgate/v1/authz.proto")


def team_ids(authz: Any, user: str, permission: str, **options: Any) -> Iterator[str]:
    request = messages.ListTeamIdsRequest(user_id=user, permission=permission)
    while True:
        page = authz.ListTeamIds(request, **options)
        yield from page.ids
        if not page.next_page_token:
            return
        request.page_token = page.next_page_token


def main(user: str, permission: str, team: str) -> int:
    key = os.environ["TEAMGATE_KEY"]
    options = {"metadata": [("authorization", f"Bearer {key}")], "timeout": 30}
    with grpc.insecure_channel(os.environ["TEAMGATE_ADDR"]) as channel:
        authz = services.AuthZServiceStub(channel)
        question = messages.CheckRequest(
            user_id=user, permission=permission, team_id=team
        )
        try:
            answer = authz.Check(question, **options)
            teams = list(team_ids(authz, user, permission, **options))
        except grpc.RpcError as error:
            # No answer is never an allow.
            print(f"{error.code().name}: {error.details()}", file=sys.stderr)
            return 2
    print(f"allowed as {answer.role}" if answer.allowed else "denied")
    print("teams:", *teams)
    return 0 if answer.allowed else 1


if __name__ == "__main__":
    if len(sys.argv) != 4:
        sys.exit("usage: check.py USER PERMISSION TEAM")
    sys.exit(main(*sys.argv[1:]))
