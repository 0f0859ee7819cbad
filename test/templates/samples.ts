// Templates whose results come from Bottle. test/interop/templates.test.ts records them, and `-u` renews that.
import { moduleSources } from './module-samples.js';

const r = String.raw;

export const vars = {
  name: 'Ada <b>',
  n: 7,
  price: 1234.567,
  none: null,
  yes: true,
  empty: [],
  nums: [3, 1, 10, 2],
  words: ['pear', 'Fig', 'apple'],
  user: { id: 1, tags: ['a', 'b'], items: 'a key' },
  rows: [
    { k: 'x', v: 2 },
    { k: 'y', v: 1 },
    { k: 'x', v: 5 },
  ],
  tree: { name: 'root', children: [{ name: 'a', children: [{ name: 'b', children: [] }] }] },
  text: "  It's a\ttab, é and 😀!\r\nLine two  ",
};

export const files = {
  'layout.tpl': '<title>{{get("title", "none")}}</title>\n{{!base}}<hr>\n',
  'old_layout.tpl': '<h1>{{title or "none"}}</h1>\n%include\n<hr>\n',
  'section.tpl': '% rebase("layout", title="In " + title)\n<section>{{!base}}</section>\n',
  'wrapped.tpl': '% rebase("layout")\ninside\n',
  'row.tpl': '% made = k * 2\n[{{k}} {{n}}]\n',
  'parts/macros.html': '% def badge(text, kind="info"):\n<i class="{{kind}}">{{text}}</i>\\\\\n% end\n',
  'node.tpl':
    '<li>{{node["name"]}}\n% for child in node["children"]:\n  % include("node", node=child)\n% end\n</li>\n',
  'pager.tpl': `% setdefault('around', 2)
% pages = (total + size - 1) // size
% for p in range(max(1, page - around), min(pages, page + around) + 1):
  <a{{!' class="on"' if p == page else ''}} href="?page={{p}}">{{p}}</a>
% end
`,
};

const SYNTAX = [
  'plain',
  '{{ n }}{{! name }}{{ !name }}',
  '{{n\n}} {{ "}}" }} {{ \'{{\' }} { {n} } {{',
  "{{ it's }} not closed",
  '{{ {"a": {"b": 1} }["a"] }}',
  '{{"""a"b"""}}',
  'a % b\n 50%\n',
  '%x=1\n\t %  y = 2\n{{x+y}}',
  '% # only a comment\n%\na\n% x = "#" # it\'s one\n{{x}}',
  '<% x = 1 %>\n{{x}}\n<%\n# comment %>\ntext',
  '<%\n  if n:\n a = 1\n        else:\n a = 2\n end\n%>\n{{a}}',
  '<% for i in range(2): %>\n{{i}}\n<% end %>\n',
  'text <% not code %>\n',
  '<%\ns = """a\n% b\n%>\n  end\n"""\n%>\n{{s}}',
  '<%\nx = [1,\n  2, # two\n  3\n  if n\n  else 4]\n%>\n{{x}}',
  '% x = (1 +\n% 2)\n{{x}}',
  '% x = 1 + \\\n% 2\n{{x}}',
  '% if yes:\nno end\n',
  '% for i in nums:\n% if i > 2:\n{{i}}\n',
  'a\n% end\n% end\nb\n',
  '% if yes: x = 1\n% end\n{{x}}',
  '% if not yes: x = 1\n% else: x = 2\n% end\n{{x}}',
  '% if yes:\na\n% end # if\nb',
  '% ending = 1; end_at = 2; iffy = 3; format = 4\n{{ending + end_at + iffy + format}}',
  '% if(yes):\na\n%elif(n):\nb\n%else :\nc\n%end\n',
  'a\\\\\n% pass\nb\\\\\nc\\\\\n',
  'a\\\\\r\n% if yes:\r\n{{n}}\\\\\r\n% end\r\n<%\r\nx = 1\r\n%>\r\n{{x}}\r\n',
  '`${n}` \\ \u2028 "\' </script> \0 \\n {{"`${n}`"}}',
  '% a = 1; b = 2;\n{{a}}{{b}}',
  '% match = 1; type = 2; case = 3; this = 4; var = 5; new = 6; function = 7; null = 8; é = 9\n{{match + type + case + this + var + new + function + null + é}}',
  '% from __future__ import division\n% print = 1\n% if print and n:\n{{print + 1}} {{print if print else 0}}\n% end\n',
  '% if yes:\n% end\n',
  '% if yes\na\n% end\n',
  '% else:\na\n',
  '% if yes:\na\n% end\n% else:\nb\n% end\n',
  '% try:\na\n% end\n',
  '% x = (1\ntext\n',
  '% x = "open\n',
  '{{n +}}',
  '% break\n',
  '% return 1\n',
  '% 1 = n\n',
  '% if yes: x = 1\ntext\n',
  '% if yes:\na\n% endif\n',
];

const LAYOUTS = [
  '% rebase("section", title="deep")\nbody\n',
  'before\n% rebase("layout.tpl")\n% title = "late"\nafter\n',
  '%rebase old_layout title=name\nbody\n',
  '%rebase old_layout.tpl title=None, other=1\nbody\n',
  '%include row k="a", n=1\n% k = "b"\n%include row\n',
  '% include("row", k="a")\n{{defined("made")}} {{defined("k")}}',
  '% made = include("row", k="ab")["made"]\n{{made}}',
  '% badge = include("parts/macros")["badge"]\n% badge("<new>")\n% badge("x", kind="warn")\n',
  'first\n% include("section", title="t")\nlast\n',
  'first\n% include("wrapped")\nlast\n',
  '% include("node", node=tree)\n',
  '% include("pager", total=95, size=10, page=9)\n% include("pager", **dict(total=3, size=10, page=1, around=0))\n',
  '% def show(k):\n% include("row", **locals())\n% end\n% show("z")\n',
  '% include("nowhere")\n',
  '{{"n" in locals()}} {{"q" in globals()}} {{locals()["n"]}} {{vars().get("q", 1)}} {{"%(n)s" % locals()}} {{"{n}".format(**locals())}}',
  '{{setdefault("n", 1)}} {{setdefault("z", 2)}} {{z}} {{get("none", 1)}} {{defined("none")}} {{get("len")}}',
];

const STATEMENTS = [
  '% for x in empty:\n{{x}}\n% else:\nnothing\n% end\n',
  '% for x in nums:\n% if x > 5:\n% break\n% end\n{{x}}\n% else:\nall\n% end\n{{x}}',
  '% for a in "ab":\n% for b in empty:\n% pass\n% else:\n% continue\n% end\nnever\n% end\n{{a}}',
  '% for a in "ab":\n% while False:\n% pass\n% else:\n% break\n% end\n% end\n{{a}}',
  '% i = 0\n% while i < 5:\n% i += 1\n% if i % 2:\n% continue\n% end\n{{i}}\n% else:\ndone\n% end\n',
  '% a, (b, c), *d = 1, "xy", 3, 4\n% *e, f = nums\n% [g, h] = h, g = 1, 2\n{{a}}{{b}}{{c}}{{d}}{{e}}{{f}}{{g}}{{h}}',
  '% a, b = nums\n',
  '% nums[0], nums[-1] = nums[-1], nums[0]\n% nums[1:3] = "abc"\n% nums[::2] = [0, 0, 0]\n% del nums[1], nums[-1:]\n{{nums}}',
  '% alias = nums\n% nums += (4,)\n% nums *= 2\n% user["id"] += 1\n% user["tags"][0] *= 3\n% n //= 2\n% n **= 3\n% n |= 4\n{{alias}} {{!user}} {{n}}',
  '% del user["id"]\n% del n\n{{!user}} {{defined("n")}}',
  '% x: int = 1\n% y: str\n{{x}}',
  '% try:\nlost {{1 // 0}}\n% except (KeyError, ArithmeticError) as e:\n{{type(e).__name__}} {{e}}\n% else:\nelse\n% finally:\nfinally\n% end\n',
  '% try:\nok\n% except:\nbad\n% else:\n{{missing}}\n% end\n',
  '% try:\n% try:\n% user["x"]\n% except KeyError as e:\n{{e}} {{repr(e)}} {{e.args}}\n% raise\n% end\n% except LookupError:\nouter\n% end\n',
  '% try:\n% title\n% except NameError:\n% title = "Default"\n% end\n{{title}}',
  '% try:\n% import nothing_like_it\n% except ImportError:\nwithout\n% end\n',
  '% for i in range(3):\n% try:\n% if i: continue\n% end\n{{i}}\n% finally:\nf\n% end\n% end\n',
  '% raise ValueError("no")\n',
  '% assert n > 9, "small"\n',
  '% def f(a, b=n, *c, d, e=5, **g):\n% return a, b, c, d, e, g\n% end\n% n = 0\n{{!f(1, d=2)}} {{!f(*nums, d=0, **{"z": 1})}} {{f.__name__}}',
  '% def f(a):\n% pass\n% end\n{{f(1)}}{{f(1, 2)}}',
  '% def f(a):\n% pass\n% end\n{{f(1, a=2)}}',
  '% def f(a, seen=[]):\n% seen.append(a)\n% return seen\n% end\n% f(1)\n{{f(2)}}',
  '% def cell(x):\n<td>{{x}}</td>\n% end\n<tr>{{cell(1)}}</tr>\n',
  '% def f():\n% global n\n% n += 1\n% price = 0\n% end\n% f()\n{{n}} {{price}}',
  '% def f():\n% n += 1\n% end\n% f()\n',
  '% def counter():\n% c = 0\n% def up():\n% nonlocal c\n% c += 1\n% return c\n% end\n% return up\n% end\n% up = counter()\n{{up()}}{{up()}}',
  '% def fact(x):\n% return 1 if x < 2 else x * fact(x - 1)\n% end\n{{fact(25)}}',
  '% def f():\n% return f()\n% end\n{{f()}}',
  '<%\ndef chunks(items, size):\n  "In rows."\n  for i in range(0, len(items), size):\n    yield items[i:i + size]\n  end\n  yield from "z"\nend\n%>\n{{!list(chunks(nums, 3))}}',
  '% it = iter(nums)\n% for x in it:\n% break\n% end\n{{next(it)}} {{list(it)}} {{next(it, "end")}}',
  '% g = (x for x in nums)\n{{sum(g)}} {{sum(g)}} {{[f() for f in [lambda: i for i in nums]]}} {{defined("i")}}',
  '% if (size := len(nums)) > 3:\n{{size}} {{[y for x in nums if (y := x * 2) > 4]}} {{y}}\n% end\n',
  '% groups = {}\n% for row in rows:\n% groups.setdefault(row["k"], []).append(row["v"])\n% end\n% for k in sorted(groups, reverse=True):\n{{k}}: {{", ".join(map(str, groups[k]))}}\n% end\n',
  '% d = {2: "b", 1: "a", (1, 2): "t", None: 0, "1": "s"}\n% d[True] = "T"\n{{!d}} {{d[1, 2]}} {{d[none]}} {{d.pop(2)}} {{!d.popitem()}} {{len(d)}}',
  '% l = [3, 1]\n% l.insert(-1, 5); l.extend("a"); l.remove("a"); l.sort(reverse=True); l.reverse(); l.append(l.pop(0))\n{{l}} {{l.index(5)}} {{l.count(1)}} {{l.copy()}} {{l.clear()}} {{l}}',
  '% s = set(nums)\n% s.add((1, 2)); s.add((1, 2)); s.discard(9); s.remove(3); s -= {(1, 2)}; s.update([7], [8]); s.intersection_update(range(9))\n{{sorted(s)}}',
  '% user.update({"a": 1}, b=2); user.update([("c", 3)]); user |= {"id": 0}\n{{!user}}',
  '% l = []\n% l.append(l)\n{{l}}',
];

const EXPRESSIONS = r`
1. + 1.5, .5, 1_000, 0x1F, 0o17, 0b11, 1e-7, 1.5e300, 2 ** 64, -2 ** 63 // 7, 10 ** 20 % 7, 1 << 70, 2 ** -1, 7 / 2, 0.1 + 0.2
9007199254740993 + 2, 123456789 * 987654321, ~5, 5 & 3 | 8 ^ 1, -9 >> 1, True + True, True & False, 7.5 % -2, divmod(-7, 2)
round(0.5), round(1.5), round(-2.5), round(2.675, 2), round(1250, -2), round(price, 1), abs(-n), pow(2, 10, 7), int(-3.9)
int(" -12 "), int("ff", 16), int("0b11", 0), int("1_0"), float("1.5e-1"), float("-inf"), bool("0"), bool({}), bin(5), hex(-255), oct(8)
int("1.5")
int("")
float("1,5")
int(none)
1 / 0
"a" + 1
1 < "a"
none < 1
none.x
nums[4]
nums["a"]
n[0]
n()
len(n)
name.nothing()
(1, 2) < (1, 3), [1] < [1, 0], "a" < "B", "😀" > "\uffff", (1,) == [1], {"a": [1]} == {"a": [1]}, {1, 2} == {2, 1}, {1} < {1, 2}, 1 == True, "1" == 1
none is None, n is not None, 3 in nums, "a" not in user, "id" in user, (1, 2) in [(1, 2)], "" in name, 4 in range(0, 9, 2), "toString" in user
empty or none or 0 or "", n and name, not empty, not {}, not "0", 0 if empty else 1 if none else 2
nums[::-1], nums[-9:2], nums[3:1:-1], nums[5:], (1, 2, 3)[1:], text[-14:-11], len(text), range(9)[2::3], [*nums, *"ab"], (*empty,), {**user, "id": 2}
[(a, b) for a in range(3) for b in range(a) if a + b > 1], {w: len(w) for w in words}, {x % 2 for x in [2, 4]}, [[y for y in w] for w in words][1]
(lambda a, b=2, *c, **d: (a, b, c, d))(1, x=3), (lambda: 1)(), list(map(lambda a, b: a * b, nums, words)), list(filter(None, [0, 1, ""]))
sorted(words), sorted(words, key=str.lower), sorted(rows, key=lambda r: (r["k"], -r["v"])), sorted(rows, key=lambda r: r["k"], reverse=True)
min(nums), max(words, key=len), max(1, 2, 3), min(empty, default=None), sum(nums, 1), sum([[1], [2]], []), any(empty), all(empty)
max(empty)
list(zip(nums, words)), list(enumerate("ab", start=5)), list(reversed(range(3))), dict(zip("ab", nums)), dict([(1, 2)], a=3), tuple("a"), dict.fromkeys("ab", 0)
user.keys(), user.values(), user.items(), list(user), user.get("x"), user.get("x", 1), user.keys() & {"id"}, len(user.items()), user.copy() == user
isinstance(n, int), isinstance(yes, int), isinstance(price, (int, str)), isinstance(user, dict), isinstance(nums, (tuple, list)), type(name) is str, type(n) == int, type(none), type(price), nums.__class__.__name__
getattr(name, "upper")(), getattr(n, "x", 0), hasattr(nums, "append"), hasattr(nums, "length"), hasattr(nums, "push"), callable(len), chr(233), ord("😀"), ascii("é😀")
repr(text), "a'b", 'a"b', "a'\"b", "\x00\x7f\xa0\u200b\\", r"\n", "a" "b" 'c', u"\101\u00e9\q", "", '''a'b'''
text.strip(), text.lstrip(" It"), text.rstrip(), text.split(), text.split(None, 1), text.rsplit(None, 1), text.split("a", 1), text.rsplit("a", 1), text.splitlines(), text.splitlines(True), "".split(), "".split(",")
text.title(), text.upper(), text.swapcase(), "hELLO wORLD".capitalize(), "Straße".casefold(), text.expandtabs(4), "a1b c-d".title(), "Ab Cd".istitle()
text.find("!"), text.rfind("a"), text.find("a", 9, -1), text.count("a"), "ab".count(""), text.index("é"), text.startswith((" ", "x")), text.endswith("two", 0, -2), "a".find("", 2)
"a$&b".replace("a", "$&$1"), "aaa".replace("a", "b", 2), "ab".replace("", "-"), "a=b=c".partition("="), "a=b=c".rpartition("="), "a".rpartition("="), "ab".removeprefix("a"), "ab".removesuffix("")
"a".center(4, "*"), "ab".center(5), "😀".ljust(3, "."), "a".rjust(3), "-5".zfill(4), "abc".translate(str.maketrans("ab", "xy", "c"))
"12".isdigit(), "".isdigit(), "é".isalpha(), "a1".isalnum(), " \t".isspace(), "a1".islower(), "1".isupper(), "a_1".isidentifier(), "½".isnumeric()
",".join(nums)
"é".encode("utf-8"), "é".encode().decode("utf8"), b"a\n" + b"\xff", "é".encode("ascii", "xmlcharrefreplace"), len(b"ab"), b"ab"[0], str(b"a", "ascii")
"%5s|%-5s|%.2s|%r|%05d|%+d|% d|%x|%#o|%#X|%c%c|%.3d|%i" % ("a", "b", "xyz", "q", -42, 1, 2, 255, 8, 255, 65, "b", 5, 2.9)
"%f|%.0f|%.0f|%8.2f|%-8.1f|%e|%.2E|%g|%g|%g|%*d|%.*f" % (1, 0.5, 1.5, price, 0.25, price, 0.000123, 1e6, 0.0001, 123456.7, 4, 2, 1, 2.25)
"%(id)03d %(tags)s" % user, "%s" % nums, "%s" % none, "%s" % (nums,), "%s%%" % n, "%s" % user, "none" % ()
"%s %s" % (1,)
"%s" % (1, 2)
"%d" % "1"
"{0}{1}{0} {a[tags][0]} {a[id]:+} {{}} {0!r:>5}".format("x", 2, a=user), "{:{}.{}f}".format(price, 9, 1), "{id}".format_map(user)
"{:,}|{:_x}|{:08,.1f}|{:^7}|{:*<4}|{:=+6}|{:.1%}|{:#b}|{:e}|{:.3}|{:.3}|{:.2g}|{:5}|{:c}|{:04}|{:#X}".format(1234567, 1048575, price, "a", 1, 5, 0.256, 5, 1, price, 0.5, 0.000012, True, 97, "a", 255)
"{:d}".format(1.5)
"{:>5}".format(none)
"{} {}".format(1)
"{".format()
f"{n}{{}}{name!r} {n:=5} {n!=3} {price:{n + 3}.{2}f} {user['tags'][0]} {n = } {'a' if yes else 'b'}" f"{none}" "{n}", rf"\d{n}", f"{(lambda: 1.5)()}", f"{1, 2}"
json.dumps([1, 2.5, None, True, "é\n</", (1,), {1: {}}]), json.dumps(user, indent=2, sort_keys=True), json.dumps("é", ensure_ascii=False), json.dumps(rows, separators=(",", ":")), json.dumps({1}, default=list)
json.loads('{"a": [1, null, 12345678901234567890]}')
json.loads("{")
json.dumps({1})
math.ceil(price), math.floor(-0.5), math.sqrt(2), round(math.log(10, 2), 6), math.pi, math.isnan(math.nan), math.gcd(12, 18), int(math.pow(2, 3)), math.trunc(-1.5), int(math.log10(1000))
math.sqrt(-1)
re.sub(r"(\w)(\w*)", r"\2\g<1>\n", name), re.sub("A", lambda m: m.group().lower() * 2, name, count=1, flags=re.I), re.split(r"(,)\s*", "a, b,c", 1), re.subn("x*", "-", "axb"), re.escape("a.b-c d_é")
re.findall(r"\d+", "a1 22"), re.findall(r"(a)(b)?", "ab a"), re.match("b", "ab"), re.fullmatch("a|ab", "ab").span(), re.search("é", text).start(), [m[0] for m in re.compile("^.", re.M).finditer("a\nb")]
[(m.group(1, "b"), m.groups(), m.groupdict(), m.end(1), m) for m in [re.search("(.)(?P<b>x)?", "😀")]]
re.compile("(")
os.path.basename("/a/b.c"), os.path.dirname("/a//b"), os.path.splitext("a/.b.tar.gz"), os.path.splitext(".a"), os.path.join("a", "/b", "c", ""), os.path.normpath("a/../../b/"), os.path.split("/"), os.path.exists("/no/such"), os.path.relpath("/a/b", "/a/c")
parse.quote("a b/é&~"), parse.quote("a/b", safe=""), parse.quote_plus("a b+"), parse.unquote("%C3%A9%zz%ff+"), parse.unquote_plus("a+b"), parse.urlencode({"a": "b c", "n": None, "l": [1]}), parse.urlencode([("l", [1, 2])], doseq=True), parse.parse_qs("a=1&a=2&b="), parse.parse_qsl("a=&b=1", True)
[(u, u.hostname, u.port, u.username, u[2], u.geturl()) for u in [parse.urlparse("https://me@Example.org:81/a;p?q=1#f")]], parse.urlsplit("/a?b")
[parse.urljoin("http://h/a/b?q", u) for u in ("c", "../../c", "/c", "?x", "#f", "//o/p", "", ".", "c/..", "mailto:a")], parse.urljoin("/a/", "b")
day, str(day), day.isoformat(), day.date(), str(day.time()), day.weekday(), day.year, day.replace(day=1, microsecond=0), tuple(day.isocalendar()), day.toordinal(), f"{day:%d.%m.%Y}", day.timetuple().tm_yday, day.ctime()
day.strftime("%a %A %b %B %c %d %e %f %H %I %j %m %M %p %S %U %W %w %x %X %y %Y %% %-d %F %T %G %V %u %z")
day + timedelta(days=366, hours=-3), day - datetime(2020, 1, 1), str(datetime(2020, 1, 1) - day), day.date() - timedelta(1), day > datetime(2000, 1, 1), isinstance(day, date), str(date(2024, 2, 29)), date(2024, 1, 1) == date(2024, 1, 1)
str(timedelta(seconds=3725)), timedelta(weeks=1) / 2, timedelta(minutes=1.5) * 2, timedelta(1) // timedelta(hours=5), -timedelta(0, 1), timedelta(milliseconds=1500).total_seconds(), bool(timedelta()), str(timedelta(1, 0, 5))
datetime.strptime("5 Mar 24 1:02 PM", "%d %b %y %I:%M %p"), datetime.fromisoformat("2024-01-02T03:04:05.6+01:30"), datetime.utcfromtimestamp(1700000000.25), str(datetime.fromtimestamp(0, timezone.utc).astimezone(timezone(timedelta(hours=-5)))), int(datetime.fromtimestamp(1700000000).timestamp())
date(2023, 2, 29)
datetime.strptime("x", "%Y")
time.strftime("%Y-%m-%d %H:%M", time.gmtime(1700000000)), time.gmtime(0), time.asctime(time.gmtime(0)), int(time.mktime(time.localtime(1700000000))), time.time() > 0, time.strptime("2024", "%Y")[:3]
bottle.html_escape("<'>"), bottle.HTTP_CODES[404], bottle.DEBUG
`;

const IMPORTS = `% import bottle, json, math, os.path, re, time
% from urllib import parse
% from datetime import date, datetime, timedelta, timezone
% day = datetime(2024, 3, 5, 14, 7, 9, 120)
`;

const usesModule = (code) =>
  /\b(?:bottle|json|math|os|re|time|parse|day)\b[.,]|\b(?:date|datetime|timedelta)[(.]/.test(code);

const RARE_SPELLINGS = [
  '{{(lambda a,: a)(1)}} {{(lambda a, b=",", : a + b)("x")}}',
  '{{[r for a, *r in [nums]]}} {{list(c for *r, a in [nums] for b, *c in [r])}} {{[a for a in nums if a * 2 in nums]}}',
  '% for x in *nums, *words:\n{{x}}\n% end',
  '% for a, *b in nums[1:], *["*:"]: last = b\n% end\n{{!last}}',
  '% for x in zip(nums, *[words]): last = max(0, *nums)\n% end\n{{!x}} {{last}}',
  '% def f():\n% yield\n% x = yield\n% yield "a"\n% end\n{{!list(f())}}',
  '% définir = 1\n% elseñ = 2\n{{définir + elseñ}}',
];

const INTROSPECTION = [
  ...['__iter__', '__len__', '__getitem__', '__contains__', '__call__', 'length'].map(
    (name) =>
      `{{[hasattr(v, "${name}") for v in (nums, name, user, {1}, range(1), iter(nums), n, none, len)]}}`,
  ),
  '{{nums.__len__()}} {{n.__str__()}} {{user.__contains__("id")}} {{sorted([0, 1], key=nums.__getitem__)}}',
  '{{"n" in dir()}} {{"x" in dir()}} {{issubclass(bool, (str, int))}} {{issubclass(type(n), str)}}',
];

export const sources = [
  ...RARE_SPELLINGS,
  ...INTROSPECTION,
  ...SYNTAX,
  ...LAYOUTS,
  ...STATEMENTS,
  ...EXPRESSIONS.trim()
    .split('\n')
    .map((code) => `${usesModule(code) ? IMPORTS : ''}% value = ${code}\n{{!value}}`),
  ...moduleSources,
];
