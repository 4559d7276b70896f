import pytest

from tests.plants import write_folder


@pytest.fixture
def shop(open_system, tmp_path):
    shop = open_system({"hub": 4})
    shop.desk.plant_folder = tmp_path / "system"
    return shop


@pytest.fixture
def folder(shop):
    return write_folder(shop.desk.plant_folder / "instructions", {})


def tags(nodes):
    return {tag for node in nodes if isinstance(node, dict) for tag in {node["tag"], *tags(node["children"])}}


def text_of(nodes):
    return "".join(node if isinstance(node, str) else text_of(node["children"]) for node in nodes)


def test_an_operation_gets_its_own_files_and_then_its_parts(shop, folder):
    write_folder(
        folder, dict.fromkeys(("hub.pdf", "HUB-010.PNG", "hub-10.md", "hub-20.jpg", "hub-10.exe"), "x")
    )
    found = shop.get("instructions", operation="hub/10")
    assert [(one["file"], one["kind"]) for one in found] == [
        ("hub-10.md", "text"),
        ("HUB-010.PNG", "picture"),
        ("hub.pdf", "pdf"),
    ]
    assert shop.call("GET", "/api/v1/instructions/HUB-010.PNG").headers["content-type"] == "image/png"


def test_markup_stays_text_and_only_the_folders_own_pictures_are_shown(shop, folder):
    text = (
        "# Clamp\n\n3. **40 Nm** <script>alert(1)</script>\n4. [link](http://example.invalid/)\n\n"
        "![near](near%20one.png) ![far](http://example.invalid/x.png) ![up](../up.png)\n\n"
        + "> " * 500
        + "deep"
    )
    write_folder(folder, {"hub.md": text, "near one.png": "x", "../up.png": "x"})
    (found,) = shop.get("instructions", operation="hub/20")
    assert tags(found["text"]) == {"h3", "ol", "li", "strong", "p", "img", "blockquote"}
    shown = text_of(found["text"])
    assert "<script>alert(1)</script>" in shown
    assert (shown.count("is not in instructions/"), found["text"][1]["start"]) == (2, 3)


@pytest.mark.parametrize(
    "name",
    ["..%2Fsecret.md", "%2e%2e/secret.md", "hub.md", "out/secret.md", "{outside}", "a%00.md", "page.html"],
)
def test_no_name_reaches_outside_the_folder(shop, folder, name):
    write_folder(folder, {"../secret.md": "the secret", "page.html": "the secret"})
    (folder / "hub.md").symlink_to(outside := folder.parent / "secret.md")
    (folder / "out").symlink_to(folder.parent)
    assert shop.call("GET", f"/api/v1/instructions/{name.format(outside=outside)}").status_code == 404
    (found,) = shop.get("instructions", operation="hub/10")
    assert (found["text"], "outside" in found["fault"]) == ([], True)


def test_a_text_that_cannot_be_shown_says_why(shop, folder):
    write_folder(folder, {"hub-10.md": "x" * 200_000, "hub.md": "a\0b\0\0\0c"})
    faults = [one["fault"] for one in shop.get("instructions", operation="hub/10")]
    assert ("larger than" in faults[0], "not text" in faults[1]) == (True, True)
