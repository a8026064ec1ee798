"""An Android source tree gives the policy that its build would, or names what was passed over."""
import os

import pytest
from harness.pki import BACKUP, IMPOSTOR, OTHER, ROOT, SITE

HOST = "site.example"
PINS = "<pin-set>" + "".join(f'<pin digest="SHA-256">{p}</pin>' for p in (OTHER, BACKUP))
PINS += "</pin-set>"


def config(inside=""):
    return f"<network-security-config>{inside}</network-security-config>"


def scope(inside=PINS, host=HOST):
    return f"<domain-config><domain>{host}</domain>{inside}</domain-config>"


def manifest(attributes="", inside="", before=""):
    return (
        '<manifest xmlns:android="http://schemas.android.com/apk/res/android" '
        f'xmlns:t="http://schemas.android.com/tools">{before}'
        f"<application {attributes}>{inside}</application></manifest>"
    )


def naming(reference, attributes=""):
    return manifest(f'android:networkSecurityConfig="{reference}" {attributes}')


def values(**definitions):
    """Each keyword is TYPE_NAME."""
    items = [(*key.split("_", 1), value) for key, value in definitions.items()]
    body = "".join(
        f'<item type="{kind}" name="{name}">{value}</item>'
        if kind in ("xml", "raw")
        else f'<{kind} name="{name}">{value}</{kind}>'
        for kind, name, value in items
    )
    return f"<resources>{body}</resources>"


def xml(source_set, name="net", qualifiers=""):
    return f"app/src/{source_set}/res/xml{qualifiers}/{name}.xml"


def manifest_of(source_set):
    return f"app/src/{source_set}/AndroidManifest.xml"


def plant(store, files, root="tree"):
    for name, text in files.items():
        if text is not None:
            store.write(f"{root}/{name}", text)
    return store.folder / root


def ask(store, path, *options, **more):
    return store.cli("policy", HOST, "--app", path, "--json", *options, **more).json


def origin(reply):
    """The file that the pins come from."""
    pin_set = reply["policy"]["pinSet"]
    return pin_set and os.path.realpath(pin_set["origin"].rsplit(":", 1)[0])


def assert_warns(warnings, words):
    assert [word for word in words if not any(word in each for each in warnings)] == []
    assert [each for each in warnings if not any(word in each for word in words)] == []


EMPTY, PINNED, ALSO_PINNED = config(), config(scope()), config(scope()) + "\n"
MANIFEST, GRADLE, KOTLIN = manifest_of("main"), "app/build.gradle", "app/build.gradle.kts"
MAIN, V24, V28 = xml("main"), xml("main", "net", "-v24"), xml("main", "net", "-v28")
STRICT = xml("main", "strict")
APP = {MANIFEST: naming("@xml/net"), MAIN: EMPTY}
FULL = {
    MANIFEST: manifest(),
    manifest_of("full"): naming("@xml/pins"),
    xml("full", "pins"): PINNED,
    MAIN: None,
}
PLACEHOLDER = {MANIFEST: naming("${nsc}"), STRICT: PINNED}
DIMENSIONS = """android { productFlavors {
    free { dimension "tier" }; paid { dimension "tier" }; prod { dimension "stage" } } }"""

# What is added to APP; the path and options; the file with the pins; the words of the warnings.
TREES = {
    "the newest version": ({V24: EMPTY, V28: PINNED}, "", V28, []),
    "the target's version": ({V24: PINNED, V28: EMPTY}, ". --target-api 27", V24, [V28]),
    "a target below all versions": ({V24: PINNED}, ". --target-api 23", None, [V24]),
    "only a later version": ({MAIN: None, V24: PINNED}, ". --target-api 21", V24, []),
    "the script's target": (
        {V24: PINNED, V28: EMPTY, GRADLE: "android.defaultConfig.targetSdkVersion(26)"},
        "",
        V24,
        [V28],
    ),
    "other qualifiers": (
        {xml("main", "net", "-night"): PINNED, xml("main", "net", "-sw600dp-v24"): PINNED},
        "",
        None,
        ["xml-night/net.xml", "xml-sw600dp-v24/net.xml"],
    ),
    "a copy changes nothing": ({xml("main", "net", "-de"): EMPTY, xml("x"): EMPTY}, "", None, []),
    "release": ({xml("release"): PINNED, xml("debug"): PINNED}, "", xml("release"), []),
    "release over src/main": ({xml("release"): PINNED}, "app/src/main/", xml("release"), []),
    "from src": ({xml("release"): PINNED}, "app/src", xml("release"), []),
    "from res": ({xml("release"): PINNED}, "app/src/main/res", xml("release"), []),
    "from the manifest": ({xml("release"): PINNED}, MANIFEST, xml("release"), []),
    "debug": ({xml("release"): EMPTY, xml("debug"): PINNED}, "app --debuggable", xml("debug"), []),
    "a version outranks a set": ({V24: PINNED, xml("release"): EMPTY}, "", V24, []),
    "a flavor is passed over": (FULL, "", None, [manifest_of("full"), xml("full", "pins")]),
    "a flavor by its folder": (FULL, "app/src/full", xml("full", "pins"), []),
    "a flavor by its file": (FULL, xml("full", "pins"), xml("full", "pins"), []),
    "a flavor by name": (FULL, ". --variant fullRelease", xml("full", "pins"), []),
    "a flavor by the variant file": ({**FULL, "variant": "full\r\n"}, "", xml("full", "pins"), []),
    "a flavor names main's file": (
        {manifest_of("full"): naming("@xml/strict"), STRICT: PINNED},
        "",
        None,
        [manifest_of("full"), STRICT],
    ),
    "the only flavor": (
        {**FULL, GRADLE: "android { productFlavors { full {} } }"},
        "",
        xml("full", "pins"),
        [],
    ),
    "the flavor that is needed": ({MAIN: None, xml("full"): PINNED}, "", xml("full"), ["set full"]),
    "rival flavors": ({xml("a"): PINNED, xml("b"): ALSO_PINNED}, ". --variant b", xml("b"), []),
    "the type outranks a flavor": (
        {xml("full"): EMPTY, xml("release"): PINNED},
        "app/src/full",
        xml("release"),
        [],
    ),
    "the variant outranks all": (
        {xml("release"): EMPTY, xml("fullRelease"): PINNED, xml("fullDebug"): EMPTY},
        ". --variant full",
        xml("fullRelease"),
        [],
    ),
    "the first dimension outranks": (
        {GRADLE: DIMENSIONS, xml("paid"): PINNED, xml("prod"): EMPTY},
        ". --variant paidProdRelease",
        xml("paid"),
        [],
    ),
    "an open dimension": (
        {GRADLE: DIMENSIONS, xml("free"): PINNED, xml("prod"): PINNED},
        ". --variant paid",
        None,
        [xml("prod")],
    ),
    "tests and other types are no flavors": (
        {
            GRADLE: "android { buildTypes { staging { } } }",
            **{xml(name): PINNED for name in "test androidTest testFixtures staging".split()},
        },
        "",
        None,
        [],
    ),
    "tools:replace": (
        {
            manifest_of("release"): naming(
                "@xml/strict", 't:replace="android:networkSecurityConfig"'
            ),
            STRICT: PINNED,
        },
        "",
        STRICT,
        [],
    ),
    "tools:remove": (
        {
            manifest_of("release"): manifest(
                't:remove="android:icon, android:networkSecurityConfig"'
            ),
            MAIN: PINNED,
        },
        "",
        None,
        [],
    ),
    "a partial manifest": ({manifest_of("release"): manifest(), MAIN: PINNED}, "", MAIN, []),
    "no manifest in main": (
        {
            MANIFEST: None,
            manifest_of("release"): manifest(),
            xml("main", "network_security_config"): PINNED,
        },
        "",
        xml("main", "network_security_config"),
        [],
    ),
    "a broken flavor": ({manifest_of("full"): "<", MAIN: PINNED}, "", MAIN, [manifest_of("full")]),
    "a file that the app would not use": ({V24: PINNED}, MAIN, None, [V24]),
    "an alias": (
        {"app/src/release/res/values/a.xml": values(xml_net="@xml/strict"), STRICT: PINNED},
        "",
        STRICT,
        [],
    ),
    "folders that the script adds": (
        {
            GRADLE: "android { sourceSets { release { res.srcDirs += ['more'] } } }",
            "app/more/xml/net.xml": PINNED,
        },
        "",
        "app/more/xml/net.xml",
        [],
    ),
    "folders that the script computes": (
        {GRADLE: 'android.sourceSets["main"].res.srcDir("$dir/res")'},
        "",
        None,
        ["build.gradle:1"],
    ),
    "a library's config": (
        {MANIFEST: manifest(), "core/src/main/AndroidManifest.xml": naming("@xml/a")},
        "",
        None,
        ["core/src/main/AndroidManifest.xml"],
    ),
    "an unknown placeholder and one config": (
        {**PLACEHOLDER, MAIN: None},
        "",
        STRICT,
        ["${nsc} is not known", STRICT],
    ),
    "an unknown placeholder and the usual name": (
        {**PLACEHOLDER, xml("main", "network_security_config"): EMPTY},
        "",
        None,
        ["${nsc} is not known", "is a guess", STRICT, MAIN],
    ),
    "an unknown placeholder and a named file": (PLACEHOLDER, STRICT, STRICT, ["${nsc}"]),
    "a placeholder in a flavor": (
        {
            **PLACEHOLDER,
            GRADLE: """android { defaultConfig { manifestPlaceholders = [nsc: "@xml/net"] }
                productFlavors { a { }; b { manifestPlaceholders = [nsc: "@xml/strict"] } } }""",
        },
        "",
        None,
        ["build.gradle:2 is passed over", STRICT],
    ),
    "a placeholder for the name": (
        {
            MANIFEST: naming("@xml/${nsc}"),
            STRICT: PINNED,
            GRADLE: "android { defaultConfig { manifestPlaceholders.nsc = 'strict' } }",
        },
        "",
        STRICT,
        [],
    ),
    "a reference as a domain": (
        {
            MAIN: config(scope(host="@string/a")),
            "app/src/main/res/values/a.xml": values(string_a="@string/b", string_b="b.example"),
            "app/src/release/res/values/b.xml": values(string_b=f'"{HOST.upper()}"'),
            "app/src/main/res/values-de/b.xml": values(string_b="de.example"),
        },
        "",
        MAIN,
        ["Android does not resolve it", "values-de/b.xml"],
    ),
}


@pytest.mark.parametrize("name", TREES)
def test_a_tree_gives_its_builds_policy_or_a_warning(idle, name):
    files, arguments, pinned, words = TREES[name]
    root = plant(idle, {**APP, **files})
    path, *options = arguments.split() or ["."]
    for reply in (ask(idle, root / path, *options), ask(idle, f"./{path}", *options, cwd=root)):
        assert_warns(reply["warnings"], words)
    assert origin(ask(idle, root / path, *options)) == (pinned and str(root / pinned))


def test_the_daemon_reads_trees_alike_and_keeps_them(idle):
    cases = {str(i): case for i, case in enumerate(TREES.values()) if not case[1]}
    for app, (files, *_) in cases.items():
        plant(idle, {**APP, **files}, f"config/apps/{app}")
    store = idle.start()
    warnings = store.call("Reload")["warnings"]
    for app, (_, _, pinned, words) in cases.items():
        root = store.config / "apps" / app
        assert origin(store.call("GetPolicy", app=app, host=HOST)) == (
            pinned and str(root / pinned)
        )
        assert_warns([each for each in warnings if f"{root}/" in each], words)
    policies = [store.call("GetPolicy", app=app, host=HOST) for app in cases]
    store.stop()
    store.write("config/apps/0/" + manifest_of("release"), "<")
    store.start()
    assert [store.call("GetPolicy", app=app, host=HOST) for app in cases] == policies


def in_release(statement):
    return f"android {{\n buildTypes {{\n release {{\n {statement}\n }}\n }}\n}}"


SET = 'manifestPlaceholders["nsc"] = "@xml/strict"'
LOOSE = SET.replace("strict", "net")


@pytest.mark.parametrize(
    "script, known",
    [
        (in_release(SET), True),
        (in_release("manifestPlaceholders = [\n a: f(1, 2),\n \"nsc\": '@xml/strict',\n]"), True),
        (in_release('manifestPlaceholders += mapOf("a" to b, "nsc" to "@xml/strict")'), True),
        (in_release('manifestPlaceholders.put("nsc", "@xml/strict")'), True),
        (in_release('addManifestPlaceholders(mapOf("nsc" to\n "@xml/strict"))'), True),
        (in_release(f'a "}}//${{b("}}")}}"; {SET} // {LOOSE}\n/*\n{LOOSE} }} */'), True),
        (in_release(f"if (a) {{ b() }}\nif (a) b()\n{SET}"), True),
        (in_release(SET).replace("release", 'getByName("release")'), True),
        (in_release(SET).replace(" {", "\n{"), True),
        (in_release(SET) + f"\nandroid.defaultConfig.{LOOSE}", True),
        (in_release(SET) + "\n" + in_release(LOOSE).replace("release", "debug"), True),
        (in_release("initWith(a)") + "\n" + in_release(SET).replace("release", "a"), True),
        ('val a = "@xml/strict"\n' + in_release('manifestPlaceholders["nsc"] = a'), True),
        (in_release(SET).replace("\n", "\r\n").encode("utf-16"), True),
        (b"// caf\xe9\r" + in_release(SET).encode(), True),
        (in_release(SET + " +\n a"), False),
        (in_release(SET + "\n .plus(a)"), False),
        (in_release(SET.replace("strict", "$a")), False),
        (in_release(f"if (a) {{ {SET} }}"), False),
        (in_release(f"{SET}\nif (a)\n {LOOSE}"), False),
        (in_release(f"{SET}\nmanifestPlaceholders += more"), False),
        (in_release(SET) + f"\nandroid.buildTypes.all {{ {LOOSE} }}", False),
        (in_release(SET) + f"\nonVariants {{ it.{LOOSE} }}", False),
        ('var a = "@xml/strict"\na = b\n' + in_release('manifestPlaceholders["nsc"] = a'), False),
        ("{" * 1000 + SET + '"""', False),
    ],
    ids=range(25),
)
def test_a_placeholder_is_taken_only_when_it_is_plain(idle, script, known):
    root = plant(idle, {**APP, **PLACEHOLDER, KOTLIN: script})
    if known:
        reply = ask(idle, root)
        assert (origin(reply), reply["warnings"]) == (str(root / STRICT), [])
    else:
        refusal = idle.cli("policy", HOST, "--app", root, status=2).stderr
        assert STRICT in refusal and MAIN in refusal


CLEARTEXT = manifest('android:usesCleartextTraffic="@bool/a"')
BOOLS = "app/src/main/res/values/bools.xml"


@pytest.mark.parametrize(
    "files, options, expected",
    [
        ({KOTLIN: "android { defaultConfig { targetSdk = 27 } }"}, "", (27, False, True)),
        ({KOTLIN: "android { lint { targetSdk = 27 } }"}, "", (None, False, False)),
        ({KOTLIN: "defaultConfig { targetSdk = flutter.target }"}, "", (None, False, False)),
        (
            {
                GRADLE: "defaultConfig { targetSdkVersion rootProject.ext.targetSdkVersion }",
                "build.gradle": "buildscript { ext { targetSdkVersion = 26 } }",
                MANIFEST: manifest(before='<uses-sdk android:targetSdkVersion="30"/>'),
            },
            "",
            (26, False, True),
        ),
        ({GRADLE: in_release("debuggable true")}, "", (None, True, False)),
        ({}, "--variant debug", (None, True, False)),
        ({MANIFEST: CLEARTEXT, BOOLS: values(bool_a="true")}, "", (None, False, True)),
        (
            {
                MANIFEST: CLEARTEXT,
                BOOLS: values(bool_a="@bool/b", bool_b="false"),
                BOOLS.replace("values", "values-v28"): values(bool_b="true"),
            },
            "",
            (None, False, True),
        ),
        (
            {
                MANIFEST: CLEARTEXT,
                BOOLS: values(bool_a="false"),
                GRADLE: in_release('resValue "bool", "a", "true"'),
            },
            "",
            (None, False, True),
        ),
        (
            {
                MANIFEST: manifest('android:usesCleartextTraffic="${a}"'),
                GRADLE: in_release("manifestPlaceholders = [a: true]"),
            },
            "",
            (None, False, True),
        ),
        (
            {
                MANIFEST: naming("@xml/net"),
                MAIN: config('<base-config cleartextTrafficPermitted="@bool/a"/>'),
                BOOLS: values(bool_a="true"),
            },
            "",
            (None, False, True),
        ),
    ],
    ids=range(11),
)
def test_the_target_and_the_flags_come_from_the_build(idle, files, options, expected):
    policy = ask(idle, plant(idle, {MANIFEST: manifest(), **files}), *options.split())["policy"]
    assert (policy["targetApi"], policy["debuggable"], policy["cleartext"]["permitted"]) == expected


@pytest.mark.parametrize(
    "folder",
    [
        "android/app/src/main",
        "mobile/src/main",
        "apps/a/src/main",
        "ui/src/androidMain",
        "a/b/c/d/e/app/src/main",
        "src/clients/android/app/src/main",
        "core/platforms/android/app/src/main",
    ],
)
def test_the_app_is_found_from_the_projects_root(idle, folder):
    files = {
        f"{folder}/AndroidManifest.xml": naming("@xml/net"),
        f"{folder}/res/xml/net.xml": PINNED,
        "src/screens/a.js": "",
        "res/icon.png": "",
        "node_modules/a/src/main/AndroidManifest.xml": manifest(),
        "core/src/main/AndroidManifest.xml": manifest(),
        "core/build.gradle": "plugins { id 'com.android.library' }",
    }
    root = plant(idle, files)
    assert origin(ask(idle, root)) == f"{root}/{folder}/res/xml/net.xml"


ANCHORED = config(
    '<base-config><trust-anchors><certificates src="@raw/ca"/></trust-anchors></base-config>'
)


@pytest.mark.parametrize("file", [V24, xml("main", "net", "-night"), xml("full", "net", "-v24")])
@pytest.mark.parametrize("raw", ["main/res/raw", "main/res/raw-v21", "release/res/raw"])
def test_a_named_file_finds_its_anchors(idle, file, raw):
    files = {"app/src/main/res/raw/ca.crt": SITE.pem} if raw != "main/res/raw" else {}
    root = plant(idle, {**files, file: ANCHORED, f"app/src/{raw}/ca.pem": ROOT.pem})
    for reply in (ask(idle, root / file), ask(idle, "net.xml", cwd=(root / file).parent)):
        assert reply["policy"]["trustAnchors"]["sources"][0]["certificates"][0]["pin"] == ROOT.pin


@pytest.mark.parametrize(
    "files, arguments, words",
    [
        ({MANIFEST: CLEARTEXT, BOOLS: values(bool_a="@bool/b", bool_b="@bool/a")}, ".", ["cycle"]),
        ({MAIN: None, BOOLS: values(xml_net="@xml/net")}, ".", ["cycle"]),
        ({MAIN: None, xml("a"): EMPTY, xml("b"): EMPTY}, ".", [xml("a"), xml("b"), "--variant"]),
        (FULL, ". --variant ful", ['no variant "ful"', "are: full"]),
        (FULL, "app/src/full --variant " + "x" * 300, ["no variant"]),
        ({**FULL, xml("a"): EMPTY}, "app/src/full --variant a", ["is not a part of"]),
        (
            {f"x/{name}/src/main/AndroidManifest.xml": manifest() for name in ("tv", "wear")},
            "x",
            ["more than one app", "x/tv", "x/wear"],
        ),
    ],
    ids=range(7),
)
def test_what_has_no_answer_is_an_error(idle, files, arguments, words):
    root = plant(idle, {**APP, **files})
    path, *options = arguments.split()
    refusal = idle.cli("policy", HOST, "--app", root / path, *options, status=2).stderr
    assert [word for word in words if word not in refusal] == []


def test_an_overlay_cannot_leave_the_apps_folder_or_block_the_daemon(idle):
    root = plant(idle, APP, "config/apps/shop")
    outside = {V24: PINNED, manifest_of("release"): naming("@xml/a"), GRADLE: "", BOOLS: values()}
    for name in outside:
        (root / name).parent.mkdir(exist_ok=True)
        (root / name).symlink_to(plant(idle, outside) / name)
    os.mkfifo(root / BOOLS.replace("bools", "pipe"))
    store = idle.start()
    assert_warns(store.call("Reload")["warnings"], [*outside, "pipe.xml: not a regular file"])
    assert origin(store.call("GetPolicy", app="shop", host=HOST)) is None


def test_the_daemon_does_not_look_above_an_app(idle):
    root = plant(idle, {**APP, xml("release"): PINNED})
    idle.write("config/apps/README", "").with_name("shop").symlink_to(root / "app/src/main")
    store = idle.start()
    assert_warns(store.call("Reload")["warnings"], ["README", "link to the module instead"])
    assert origin(store.call("GetPolicy", app="shop", host=HOST)) is None


def test_a_linked_main_keeps_its_anchors(idle):
    root = plant(idle, {**APP, MAIN: ANCHORED, "app/src/main/res/raw/ca.pem": ROOT.pem})
    idle.write("config/apps/shop/README", "").with_name("src").symlink_to(root / "app/src")
    assert ROOT.pin in str(idle.start().call("GetPolicy", app="shop", host=HOST))


def test_verify_takes_a_variant(store, serve):
    pins = PINS.replace(OTHER, ROOT.pin)
    root = plant(store, {**APP, xml("full"): config(scope(pins))})
    server = serve(IMPOSTOR)
    command = ["verify", server.url(), "--resolve", server.resolve(), "--cacert", store.trust]
    assert xml("full") in store.cli(*command, "--app", root).stderr
    store.cli(*command, "--app", root, "--variant", "fullRelease", status=1)
    assert "go with a path" in store.cli(*command, "--variant", "full", status=2).stderr


def trustkit(enforce=None):
    return f'<trustkit-config enforcePinning="{enforce}"/>' if enforce else "<trustkit-config/>"


@pytest.mark.parametrize(
    "inside, hosts",
    [
        (scope(PINS + trustkit("false")), [HOST]),
        (scope(PINS + trustkit()), [HOST]),
        (scope(PINS + trustkit("true")), []),
        (scope(trustkit("false")), []),
        (scope(trustkit("false") + scope(PINS, "a.example")), ["a.example"]),
        (scope(PINS + trustkit("true") + scope(trustkit(), "a.example")), []),
        (scope(PINS + trustkit("true") + scope(trustkit("false"), "a.example")), ["a.example"]),
        (scope(PINS + trustkit("true")) + scope(PINS, "a.example"), ["a.example"]),
    ],
    ids=range(8),
)
def test_pins_that_trustkit_only_reports_on_come_with_a_warning(idle, inside, hosts):
    path = idle.write("a.xml", config(inside))
    warnings = idle.cli("policy", HOST, "--app", path, "--json").json["warnings"]
    assert len(warnings) == len(hosts)
    for warning, host in zip(warnings, hosts):
        assert f"for {host}," in warning and "enforced here" in warning


@pytest.mark.parametrize("value", ["@bool/a", "@string/a", "@string/none", "no", "1"])
def test_a_flag_that_android_cannot_read_has_its_default(idle, value):
    base = f'<base-config cleartextTrafficPermitted="{value}"/>'
    files = {MAIN: config(base), BOOLS: values(bool_a="false", string_a="false")}
    reply = ask(idle, plant(idle, {**APP, **files}))
    assert reply["policy"]["cleartext"]["permitted"]
    assert ["counts as true" in each for each in reply["warnings"]] == [True] * (value != "1")


def test_a_deep_sample_is_no_rival_to_the_app(idle):
    files = {
        f"{folder}/src/main/{name}": text
        for folder in ("mobile", "docs/a/b/c/sample")
        for name, text in (("AndroidManifest.xml", naming("@xml/net")), ("res/xml/net.xml", PINNED))
    }
    assert "/mobile/" in origin(ask(idle, plant(idle, files)))
