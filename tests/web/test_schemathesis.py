"""Requests generated from the OpenAPI description, valid and not, against the running daemon."""

import os
import subprocess
import sys
from pathlib import Path

import httpx
import pytest

EXAMPLES, SEED = os.environ.get("EXAMPLES", "10"), os.environ.get("SEED", "1")
# The systematic requests take minutes, so they run only with EXAMPLES, as in `make campaign`.
PHASES = "coverage,fuzzing" if "EXAMPLES" in os.environ else "fuzzing"
# Real names, so that requests get past the first check.
NAMES = {
    "name": ["A1", "F1-1", "cart-A", "setup"],
    "part": ["body"],
    "order_id": ["4711"],
    "machine": ["A1"],
}


@pytest.mark.timeout(0 if "EXAMPLES" in os.environ else 600)
def test_no_request_ends_in_a_server_error_or_an_undescribed_answer(serve_cell, tmp_path):
    served = serve_cell({"body": 20, "lid": 20}, {"A1": "body", "B1": "lid"}, speed=20)
    order = {"product": "lid", "quantity": 3}
    headers = {"Authorization": served.authorization}
    httpx.put(
        f"{served.url}api/v1/orders/4711", json=order, headers=headers, trust_env=False
    ).raise_for_status()
    (tmp_path / "schemathesis.toml").write_text(
        "".join(f"[dictionaries.{key}]\nvalues = {names}\n" for key, names in NAMES.items())
        + "[parameters]\n"
        + "".join(f'{key} = {{ dictionary = "{key}", probability = 0.8 }}\n' for key in NAMES)
    )
    result = subprocess.run(
        [
            *(Path(sys.executable).with_name("schemathesis"), "run", f"{served.url}openapi.json"),
            *("--header", f"Authorization: {served.authorization}", "--exclude-path", "/api/v1/events"),
            *("--checks", "not_a_server_error,status_code_conformance,response_schema_conformance"),
            *("--phases", PHASES, "--max-examples", EXAMPLES, "--seed", SEED),
            *(
                "--suppress-health-check",
                "too_slow",
                "--request-timeout",
                "120",
                "--generation-database",
                "none",
            ),
        ],
        cwd=tmp_path,
        env={key: value for key, value in os.environ.items() if "proxy" not in key.lower()},
        capture_output=True,
        text=True,
        check=False,
    )
    print(result.stdout, result.stderr)
    assert result.returncode == 0
