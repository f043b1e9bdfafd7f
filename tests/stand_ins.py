"""Loopback stand-ins for CBS, StatBank, the HMD and Eurostat.

Every reply here is constructed from the publishers' descriptions; none is a recording. The
figures served are real where a test passes real ones, and otherwise made up by `made_up`.
"""

import json
import re
import threading
from dataclasses import dataclass, field
from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer
from urllib.parse import parse_qs, quote, urlsplit

import numpy as np
import pandas as pd

from longevity import synthetic_population

KEY = ["sex", "year", "age"]


def made_up(first=2015, last=2020, top=105):
    """Deaths for first..last and the population on 1 January to last + 1, by sex, year and age."""
    index = pd.MultiIndex.from_product(
        [["male", "female"], range(first, last + 2), range(top + 1)], names=KEY
    )
    rows = index.to_frame()
    alive = 90_000 * np.exp(-((rows["age"] / 84) ** 9)) + 10 * (rows["year"] - 2000)
    rate = 2e-4 + 1e-5 * np.exp(0.105 * rows["age"] - 0.015 * (rows["year"] - 2000))
    noise = np.random.default_rng(1).normal(1, 0.01, (2, 200, top + 1))[:, : last + 2 - first]
    deaths = (alive * rate * noise.ravel() * np.where(rows["sex"] == "male", 1.3, 1)).round()
    return deaths.drop(last + 1, level="year"), alive.round()


def closed_at(counts, top):
    """Ages from `top` on as one group."""
    rows = counts.rename("n").reset_index()
    return rows.assign(age=rows["age"].clip(upper=top)).groupby(KEY)["n"].sum()


def by_cohort(deaths):
    """Constructed deaths by age on 31 December: half of each age's belong to the next."""
    younger = deaths.groupby(["sex", "year"]).shift(fill_value=0)
    return ((deaths + younger) / 2).round()


def hmd_text(counts, statistic, country="Utopia", date="01 Jan 2025", code=None):
    title = f"{country}, {statistic} (period 1x1), \tLast modified: {date};  Methods Protocol: v6"
    lines = [title, "", f"{'PopName' * bool(code)}  Year     Age     Female     Male     Total"]
    table = counts.unstack("sex")
    top = int(table.index.get_level_values("age").max())
    for (year, age), women, men in zip(table.index, table["female"], table["male"], strict=True):
        label = f"{age}{'+' * (age == top)}"
        lines.append(
            f"{code or ''}  {year} {label:>7} {women:12.2f} {men:12.2f} {women + men:12.2f}"
        )
    return "\n".join(lines) + "\n"


def write_hmd(folder, last_year=2024):
    """The synthetic population as the HMD's two files. Returns its rows."""
    rows = synthetic_population().to_frame().query(f"1970 <= year <= {last_year}")
    folder.mkdir(parents=True, exist_ok=True)
    titles = {"deaths": ("Deaths", "Deaths"), "exposure": ("Exposures", "Exposure to risk")}
    for column, (name, statistic) in titles.items():
        text = hmd_text(rows.set_index(KEY)[column], statistic, "Netherlands")
        (folder / f"{name}_1x1.txt").write_text(text, encoding="utf-8")
    return rows


@dataclass
class Reply:
    body: bytes | str = b""
    status: int = 200
    headers: dict = field(default_factory=dict)


@dataclass
class Request:
    path: str
    query: dict
    body: bytes
    cookie: str


class _Handler(BaseHTTPRequestHandler):
    def do_GET(self):
        service, url = self.server.service, urlsplit(self.path)
        body = self.rfile.read(int(self.headers.get("Content-Length", 0)))
        query = {key: values[0] for key, values in parse_qs(url.query).items()}
        request = Request(url.path, query, body, self.headers.get("Cookie", ""))
        service.requests.append(self.path)
        fault = service.next_fault(self.path)
        if fault == "stall":
            service.stopping.wait(5)
        if fault in ("close", "stall"):
            return
        reply = fault if isinstance(fault, Reply) else service.answer(request)
        content = reply.body if isinstance(reply.body, bytes) else reply.body.encode()
        if fault == "cut, and says so":
            content = content[:-4]
        self.send_response(reply.status)
        for name, value in {"Content-Length": len(content), **reply.headers}.items():
            self.send_header(name, str(value))
        self.end_headers()
        self.wfile.write(content[: len(content) // 2] if fault == "cut" else content)

    do_POST = do_GET

    def log_message(self, *_):
        pass


class StandIn:
    """`faults` holds (part of a URL, fault); each is used once, on the first request it fits."""

    root = ""

    def __init__(self, deaths=None, population=None):
        self.deaths, self.population = made_up() if deaths is None else (deaths, population)
        self.requests, self.faults, self.stopping = [], [], threading.Event()
        self.server = ThreadingHTTPServer(("127.0.0.1", 0), _Handler)
        self.server.service = self
        self.host = f"http://127.0.0.1:{self.server.server_port}"
        self.url = self.host + self.root
        threading.Thread(target=self.server.serve_forever, args=[0.01], daemon=True).start()

    def stop(self):
        self.stopping.set()
        self.server.shutdown()
        self.server.server_close()

    def next_fault(self, path):
        for at, (part, fault) in enumerate(self.faults):
            if part in path:
                del self.faults[at]
                return fault
        return None

    def asked(self, part):
        return sum(part in path for path in self.requests)


def cbs_code(age):
    special = {0: 10010, 105: 22300}
    return str(special.get(age, 10000 + 100 * age if age < 100 else 19801 + age))


class Cbs(StandIn):
    root = "/ODataFeed/odata"
    page_size, provisional, cohort_deaths, links_to = 1000, (), None, None

    def rows(self, table):
        counts = {"Bevolking_1": self.population}
        if table == "37168":
            counts = {"OverledenenLeeftijdBijOverlijden_1": self.deaths}
            if self.cohort_deaths is not None:
                counts["Overledenen_2"] = self.cohort_deaths
        frame = pd.DataFrame(counts).reset_index()
        frame = pd.concat([frame, frame.assign(sex="both")]).groupby(KEY, as_index=False)
        frame = frame.sum(min_count=1)
        parts = [frame.assign(age=frame["age"].map(cbs_code))]
        for code, ages in (("10000", (0, 999)), ("22000", (95, 999)), ("70200", (5, 9))):
            sums = frame[frame["age"].between(*ages)].groupby(KEY[:2], as_index=False).sum()
            parts.append(sums.assign(age=code))
        frame = pd.concat(parts).sort_values(["sex", "age", "year"], ignore_index=True)
        labels = {
            "ID": frame.index,
            "Geslacht": frame["sex"].map(
                {"male": "3000   ", "female": "4000   ", "both": "T001038"}
            ),
            "Leeftijd": frame["age"],
            "BurgerlijkeStaat": "T001019",
            "Perioden": frame["year"].astype(str) + "JJ00",
        }
        table = pd.DataFrame(labels | {name: frame[name].astype("Int64") for name in counts})
        return self.edit(table)

    def edit(self, table):
        return table

    def answer(self, request):
        found = re.fullmatch(r"/ODataFeed/odata/(37168|7461bev|03759ned)/(\w+)", request.path)
        if not found:
            return Reply(status=404)
        table, resource = found.groups()
        if request.query.get("$format") != "json":
            return Reply("<feed/>")
        if resource == "DataProperties":
            title = "Overledenen: leeftijd op 31 december"
            topics = [{"Type": "Topic", "Key": "Overledenen_2", "Title": title}]
            regions = [{"Type": "GeoDimension", "Key": "RegioS"}] * (table == "03759ned")
            return Reply(json.dumps({"value": topics + regions}))
        if resource == "RegioS":
            return Reply(json.dumps({"value": [{"Key": "PV20  "}, {"Key": "NL01  "}]}))
        if resource == "Perioden":
            years = self.population.index.unique("year")
            status = {year: "Voorlopig" for year in self.provisional if table == "37168"}
            codes = [{"Key": f"{y}JJ00", "Status": status.get(y, "Definitief")} for y in years]
            return Reply(json.dumps({"value": codes}))
        selection, skip = request.query.get("$filter"), int(request.query.get("$skip", 0))
        rows = self.rows(table)
        wanted = "BurgerlijkeStaat eq 'T001019'" + " and RegioS eq 'NL01  '" * (table == "03759ned")
        rows = rows if selection == wanted else rows[:0]
        reply = {"value": json.loads(rows[skip : skip + self.page_size].to_json(orient="records"))}
        if skip + self.page_size < len(rows):
            query = f"$format=json&$filter={quote(selection)}&$skip={skip + self.page_size}"
            reply["odata.nextLink"] = f"{self.links_to or self.host}{request.path}?{query}"
        return Reply(json.dumps(reply))


def statbank_rows(counts, sexes):
    rows = closed_at(counts, 99).round().astype(int).reset_index()
    totals = rows.groupby(KEY[:2], as_index=False)["n"].sum().assign(age="TOT")
    rows = pd.concat([totals, rows.assign(age=rows["age"].astype(str).replace("99", "99-"))])
    rows = rows.assign(sex=rows["sex"].map(dict(zip(("male", "female"), sexes, strict=True))))
    names = {"sex": "KØN", "age": "ALDER", "year": "TID", "n": "INDHOLD"}
    return rows[list(names)].rename(columns=names)


def statbank_error(code, status=400):
    return Reply(json.dumps({"errorTypeCode": code, "message": "Udtrækket er for stort."}), status)


class StatBank(StandIn):
    root = "/v1"

    def rows(self, table):
        if table == "DOD":
            return statbank_rows(self.deaths, "MK")
        rows = statbank_rows(self.population, "12")
        if table == "FOLK1A":
            parts = (("000", "K1", 0), ("000", "K2", 9), ("101", "K1", 9))
            return pd.concat(
                rows.assign(
                    OMRÅDE=area,
                    TID=rows["TID"].astype(str) + quarter,
                    INDHOLD=rows["INDHOLD"] + more,
                )[["OMRÅDE", *rows]]
                for area, quarter, more in parts
            )
        rows.insert(2, "CIVILSTAND", "TOT")
        others = rows.assign(INDHOLD=rows["INDHOLD"] // 2)
        return pd.concat([rows, others.assign(CIVILSTAND="G"), others.assign(KØN="TOT")])

    def answer(self, request):
        asked = json.loads(request.body) if request.body else {}
        table = asked.get("table") or request.path.removeprefix("/v1/tableinfo/")
        if table not in ("DOD", "BEFOLK1", "FOLK1A"):
            return statbank_error("EXTRACT-NOTFOUND")
        rows = self.rows(table)
        if request.path != "/v1/data":
            variables = [
                {
                    "id": name.replace("TID", "Tid"),
                    "values": [{"id": str(v)} for v in set(rows[name])],
                }
                for name in rows.columns[:-1]
            ]
            return Reply(json.dumps({"id": table, "variables": variables}))
        assert (asked["format"], asked["valuePresentation"]) == ("CSV", "Code")
        chosen = {each["code"].upper(): each["values"] for each in asked["variables"]}
        for name, values in ({"TID": [str(rows["TID"].max())]} | chosen).items():
            rows = rows if values == ["*"] else rows[rows[name].astype(str).isin(values)]
        return Reply("\ufeff" + rows.to_csv(sep=";", index=False, lineterminator="\r\n"))


def sdmx(name, counts, country, provisional=(), top=100):
    rows = closed_at(counts, top).astype(int).reset_index()
    totals = rows.groupby(KEY[:2], as_index=False)["n"].sum()
    ages = rows["age"].map(lambda age: {0: "Y_LT1", top: "Y_OPEN"}.get(age, f"Y{age}"))
    rows = pd.concat(
        [rows.assign(age=ages), totals.assign(age="TOTAL"), totals.assign(age="UNK", n=0)]
    )
    table = pd.DataFrame(
        {
            "DATAFLOW": f"ESTAT:{name}(1.0)",
            "freq": "A",
            "unit": "NR",
            "sex": rows["sex"].str[0].str.upper(),
            "age": rows["age"],
            "geo": country,
            "TIME_PERIOD": rows["year"],
            "OBS_VALUE": rows["n"],
            "OBS_FLAG": np.where(rows["year"].isin(provisional), "p", ""),
        }
    )
    return table.to_csv(index=False, lineterminator="\r\n")


class Eurostat(StandIn):
    root = "/eurostat/api/dissemination"
    provisional, cohort_deaths = (), None

    def answer(self, request):
        found = re.fullmatch(rf"{self.root}/sdmx/2.1/data/(\w+)/A\.NR\.\.\.(\w+)", request.path)
        data = {
            "DEMO_MAGEC": self.deaths,
            "DEMO_PJAN": self.population,
            "DEMO_MAGER": self.cohort_deaths,
        }
        if not found or data[found[1]] is None or request.query != {"format": "SDMX-CSV"}:
            return Reply(status=404)
        text = sdmx(found[1], data[found[1]], "NL", self.provisional * (found[1] == "DEMO_PJAN"))
        return Reply(text if found[2] == "NL" else text.splitlines(keepends=True)[0])


class Hmd(StandIn):
    """`files` maps a country's code and a file's name to its bytes."""

    email, password, redirects_to = "actuary@example.org", "s3cret &pass", ""
    page = (
        "<html><title>Login</title><form><input name='Email'><input name='Password'>"
        "<input type=hidden value='tok+en' name='__RequestVerificationToken'></form></html>"
    )

    def __init__(self, files=None):
        super().__init__()
        self.logins = 0
        self.files = files or {
            ("NLD", "Deaths_1x1.txt"): hmd_text(self.deaths, "Deaths"),
            ("NLD", "Exposures_1x1.txt"): hmd_text(
                self.population[self.deaths.index], "Exposure to risk"
            ),
        }

    def answer(self, request):
        if request.path == "/Account/Login" and request.body:
            self.logins += 1
            form = {key: values[0] for key, values in parse_qs(request.body.decode()).items()}
            if form["__RequestVerificationToken"] != "tok+en" or "forgery=1" not in request.cookie:
                return Reply(status=400)
            if (form["Email"], form["Password"]) == (self.email, self.password):
                headers = {"Location": f"{self.redirects_to}/", "Set-Cookie": "user=1; Path=/"}
                return Reply(status=302, headers=headers)
        if request.path == "/Account/Login":
            return Reply(self.page, headers={"Set-Cookie": "forgery=1; Path=/"})
        if request.path == "/":
            return Reply("<html><a href='/Account/Logout'>Logout</a></html>")
        if "user=1" not in request.cookie:
            return Reply(status=302, headers={"Location": f"{self.redirects_to}/Account/Login"})
        found = re.fullmatch(r"/File/GetDocument/hmd.v6/(\w+)/STATS/(.+)", request.path)
        content = self.files.get(found and found.groups())
        return Reply(content) if content else Reply(status=404)
