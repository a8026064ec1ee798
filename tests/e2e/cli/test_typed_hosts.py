"""Hosts as people copy them from an address bar."""
import pytest


@pytest.mark.parametrize(
    "typed",
    [
        "site.example/",
        "site.example/a/b:c",
        "site.example:8443/a",
        "site.example?a=b",
        "site.example/login?next=https://other.example/",
    ],
)
def test_a_host_may_have_a_path(store, typed):
    store.note("site.example")
    assert store.cli("lookup", typed, "--json").json["entry"]["host"] == "site.example"


@pytest.mark.parametrize(
    "typed, cause",
    [
        ("https//site.example", "not a URL"),
        ("https:/site.example", "not a URL"),
        ("/etc/hosts", "not a host name"),
        ("site.example:x/a", "port"),
    ],
)
def test_a_broken_url_is_not_taken_for_a_host(store, typed, cause):
    assert cause in store.cli("lookup", typed, status=2).stderr
