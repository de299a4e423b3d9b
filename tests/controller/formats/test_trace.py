import csv
import io
import os
import tracemalloc
from dataclasses import astuple

import pytest
from hypothesis import given
from hypothesis import strategies as st

from pathloom.formats.trace import read_trace
from tests.controller.formats.samples import TRACE

HEADER = "time,duration,source,target,bandwidth"
CLEAN = [
    (0, 3.2e-05, 96, "Zürich", "Genève, Œst", 275_230, 2239.69, None, None),
    (1, 1.125, 0.5, "Genève, Œst", "Zürich", 1_500_000, None, None, None),
    (2, 1200, 63, "Zürich", "New York", 1_000_000, 20, None, None),
]
SAVED = {
    "clean": TRACE,
    "a German spreadsheet": """sep=;
Time;Duration;Source;Target;Bandwidth;Max Delay;;
3,2E-05;96;Zürich;Genève, Œst;275.230;2.239,69;;
;;;;;;;
1,125;0,5;Genève, Œst;Zürich;1,5M;;;
1.200;63;Zürich;New York;1.000.000;20;;
""",
    "the same between commas": f"""{HEADER},max_delay
"3,2E-05",96,Zürich,"Genève, Œst",275.230,"2.239,69"
"1,125","0,5","Genève, Œst",Zürich,"1,5M"
1.200,63,Zürich,New York,1.000.000,20
""",
    "grouped thousands": TRACE.replace("275230", '"275,230"').replace("1000000", "1\u202f000\u202f000"),
    "tabs and units in headings": """Time [s]\tDuration (ms)\tSRC\tDST\tBandwidth (kbit/s)\tmaxDelay
3.2e-05\t96000\tZürich\tGenève, Œst\t275.230\t2239.69
1.125\t500\tGenève, Œst\tZürich\t1.5M
1200\t63000\tZürich\tNew York\t1000\t20""",
    "a title": '"Monday\'s" trace; time, source\n\n,,,\n' + TRACE + "\n\n",
    "padding": TRACE.replace(',"', ' , "').replace('",', '" , ').replace("\n", " \n "),
    "comments": "# " + TRACE.replace("\n1200", "\n# 7,1,a,b,1\n# and, then\n1200"),
    "joined files": TRACE.replace("\n1200", f"\n\ufeff{HEADER},max_delay\n1200"),
    "a pandas index": "".join(f"{n or ''},{line}\n" for n, line in enumerate(TRACE.splitlines())),
}


def rows(path):
    return [astuple(arrival)[:-1] for arrival in read_trace(path)]


@pytest.mark.parametrize("how", SAVED)
def test_however_it_was_saved(save, how):
    assert rows(save(SAVED[how])) == CLEAN


def test_unsorted_rows_keep_their_numbers_and_ties_their_order(save):
    trace = read_trace(save(f"{HEADER}\n5,1,a,b,1\n\n2,1,b,a,1\n2,1,a,b,1\n"))
    assert [(arrival.index, arrival.line) for arrival in trace] == [(1, 4), (2, 5), (0, 2)]
    assert len(trace) == len(list(trace)) == 3


def test_notes_are_ignored_aloud(save, caplog):
    text = f'note,{HEADER},max_loss,max_jitter\n"two\nlines",0,1,a,b,1,1%,2\n#2,1,1,#c,b,1\n'
    assert [(x.line, x.source, x.max_loss, x.max_jitter_ms) for x in read_trace(save(text))] == [
        (2, "a", 0.01, 2),
        (4, "#c", None, None),
    ]
    assert "ignored the columns 'note'" in caplog.text


def test_a_pipe():
    out, into = os.pipe()
    os.write(into, TRACE.encode())
    os.close(into)
    with open(out):
        assert rows(f"/dev/fd/{out}") == CLEAN


@pytest.mark.parametrize(
    ("text", "message"),
    [
        (f"{HEADER}\n", "the trace has a header but no requests"),
        ("0,1,a,b,1\n", "line 1: there is no header; it must name the columns " + HEADER),
        ("title\ntime,duration,source,target\n", "line 2: the header lacks bandwidth"),
        (f"{HEADER},max_dealy\n", "line 1: unknown column 'max_dealy'; did you mean 'max_delay'?"),
        (f"{HEADER},Time\n", "line 1: two columns give the time"),
        (f"{HEADER}\n0,1,a,b,1\n0,1,a,b\n", "line 3: bandwidth: the value is missing"),
        (f"{HEADER}\n0,1,a,b,1,5M\n", "line 2: more cells than the header's 5"),
        (f"{HEADER}\n0,1,a,a,1\n", "line 2: the source and the target are both 'a'"),
        (f"{HEADER}\n0,-1,a,b,1\n", "line 2: duration: a time cannot be negative"),
        (f"{HEADER}\nnan,1,a,b,1\n", "line 2: time: 'nan' is not a time"),
        (f"{HEADER}\n#REF!,1,a,b,1\n", "line 2: time: '#REF!' is not a time"),
        (f"{HEADER}\n21.12.2026,1,a,b,1\n", "line 2: time: '21.12.2026' is not a time"),
        (f'{HEADER},note\n0,1,a,b,1,"x\n1,1,a,b,1,y\n', "line 2: a quotation mark is not closed"),
        (f'{HEADER}\n0,1,a,b,"250,000"\n', "line 2: bandwidth: '250,000' could be 250.000 or 250000"),
        (HEADER.replace(",", "\t") + "\n0\t1\ta\tb\t250.000", "line 2: bandwidth: '250.000' could be"),
        (HEADER.replace(",", ";") + "\n0,5;0.5;a;b;1\n1,250;1;a;b;1", "line 3: time: '1,250' could be"),
        pytest.param(
            f"{HEADER}\n" + "1" * 100_001 + "\n", "line 2: the line is longer than the limit", id="long"
        ),
        pytest.param("title\n" * 51 + TRACE, "line 1: there is no header", id="titles"),
    ],
)
def test_refusals_come_before_the_first_arrival(refusal, text, message):
    assert refusal(read_trace, text).startswith(message)


@given(
    st.lists(
        st.tuples(st.floats(0, 1e20), st.text("é,;\"' x", max_size=5), st.integers(1, 10**15)), min_size=1
    ),
    st.sampled_from([",.", ";,", "\t.", "|."]),
    st.sampled_from([csv.QUOTE_MINIMAL, csv.QUOTE_ALL]),
)
def test_what_the_csv_module_writes_reads_back(tmp_path_factory, requests, marks, quoting):
    text = io.StringIO()
    writer = csv.writer(text, delimiter=marks[0], quoting=quoting)
    writer.writerow(HEADER.split(","))
    writer.writerows([str(t).replace(".", marks[1]), 1, f"<{name}>", "b", rate] for t, name, rate in requests)
    path = tmp_path_factory.getbasetemp() / "written.csv"
    path.write_bytes(text.getvalue().encode())
    expected = [(time, f"<{name}>", rate) for time, name, rate in sorted(requests, key=lambda row: row[0])]
    assert [(x.time, x.source, x.bandwidth_bps) for x in read_trace(path)] == expected


def test_a_quote_before_a_space_and_a_comma_stays_in_a_name(save):
    assert rows(save(f'{HEADER}\n0,1,"a"" ,b",c,1\n'))[0][3] == 'a" ,b'


def test_a_sorted_trace_streams_in_constant_memory(save):
    def peak(length):
        path = save(f"{HEADER}\n" + "".join(f"{n}.5,1,a,b,{n + 1}\n" for n in range(length)))
        tracemalloc.start()
        try:
            assert sum(1 for _ in read_trace(path)) == length
            return tracemalloc.get_traced_memory()[1]
        finally:
            tracemalloc.stop()

    assert peak(10_000) < peak(1_000) + 50_000  # less than 6 bytes for each further row
