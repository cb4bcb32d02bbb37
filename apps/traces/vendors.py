"""What each make of cycler calls its columns, and its habits."""

from apps.traces.formats import BDF, TableFormat

_SI = {"time_s": "s", "step_time_s": "s", "voltage_v": "v", "current_a": "a"}
_AMPERE_HOURS = dict.fromkeys(("net_ah", "charged_ah", "discharged_ah", "moved_ah"), "ah")

ARBIN = TableFormat(
    name="Arbin",
    marks=("Data Point", "Cycle Index", "Date Time"),
    columns={
        "time_s": ("Test Time",),
        "voltage_v": ("Voltage",),
        "current_a": ("Current",),
        "unix_s": ("Date Time",),
        "step": ("Step Index", "Step ID"),
        "step_time_s": ("Step Time",),
        "cycle": ("Cycle Index", "Cycle ID"),
        "charged_ah": ("Charge Capacity",),
        "discharged_ah": ("Discharge Capacity",),
    },
    default_units=_SI | _AMPERE_HOURS,
    thermometers=r"(aux)?temperature(\??c)?\d*(thermocouple\d*)?",
    cell_taps=r"auxvoltagev?\d+",
    sheets=r"channel[_ -]?\d+(-\d+)?",
)

BASYTEC = TableFormat(
    name="Basytec",
    marks=("DataSet", "Command", "t-Step", "t-Set", "Cyc-Count"),
    columns={
        "time_s": ("Time",),
        "voltage_v": ("U",),
        "current_a": ("I",),
        "unix_s": ("DateTime",),
        "step": ("Line",),
        "step_time_s": ("t-Step",),
        "cycle": ("Cyc-Count",),
        "state": ("Command",),
        "net_ah": ("Ah",),
    },
    thermometers=r"t\d+",
)

BIOLOGIC = TableFormat(
    name="BioLogic",
    marks=("Ecell", "Ewe", "<Ewe>", "<Ecell>", "Ns", "ox/red"),
    columns={
        "time_s": ("time",),
        "voltage_v": ("Ecell", "<Ecell>", "Ewe-Ece", "Ewe", "<Ewe>"),
        "current_a": ("I", "<I>"),
        "step": ("Ns",),
        "step_time_s": ("step time",),
        "cycle": ("cycle number",),
        "net_ah": ("(Q-Qo)",),
        "charged_ah": ("Q charge",),
        "discharged_ah": ("Q discharge",),
    },
    thermometers="temperature",
)

BITRODE = TableFormat(
    name="Bitrode",
    marks=("Exclude", "Loop", "Loop Counter #1", "Amp-Hours", "Data Acquisition Flag"),
    columns={
        "time_s": ("Total Time", "Time"),
        "voltage_v": ("Voltage",),
        "current_a": ("Current",),
        "step": ("Step",),
        "step_time_s": ("Step Time",),
        "cycle": ("Cycle",),
        "state": ("Mode",),
        "net_ah": ("Amp-Hours", "Capacity"),
    },
    default_units=_SI | _AMPERE_HOURS,
    thermometers=r"temperature[a-z]\d+|temperature",
    cell_taps=r"(cell)?voltage[a-z]\d+",
)

DIGATRON = TableFormat(
    name="Digatron",
    marks=("Prog Time", "Program Time", "Program Duration", "Progr. Zeit", "Programmdauer", "AhAccu"),
    columns={
        "time_s": ("Prog Time", "Program Time", "Program Duration", "Progr. Zeit", "Programmdauer"),
        "voltage_v": ("Voltage", "Spannung"),
        "current_a": ("Current", "Strom"),
        "unix_s": ("Time Stamp", "Zeitstempel", "Zeit"),
        "step": ("Step", "Schritt Nr.", "Schritt"),
        "step_time_s": ("Step Time", "Step Duration", "Schrittzeit", "Schrittdauer"),
        "cycle": ("Cycle", "Zyklus"),
        "state": ("Status", "Zustand"),
        "ambient_c": ("Tenv",),
        "net_ah": ("AhAccu", "AhAkku", "Capacity"),
    },
    default_units=_SI | _AMPERE_HOURS,
    thermometers=r"logtemp[a-z]*\d*|temperature?\d*|temp\d*|t\d+",
)

LANDT = TableFormat(
    name="Landt",
    marks=("date_time_iso_string", "step_name", "DPt-Time", "SysTime", "StepNo"),
    columns={
        "time_s": ("Test Time", "Test"),
        "voltage_v": ("Voltage", "Volts"),
        "current_a": ("Current", "Amps"),
        "unix_s": ("date_time_iso_string", "DPt-Time", "SysTime"),
        "step": ("Step Index", "StepNo", "Step"),
        "step_time_s": ("Step Time", "Step"),
        "cycle": ("Cycle Index", "CycleNo", "Cycle", "Cyc#"),
        "state": ("Step Name", "State"),
        "charged_ah": ("Charge Capacity",),
        "discharged_ah": ("Discharge Capacity",),
        "moved_ah": ("Capacity", "Amp-hr"),
    },
    default_units={"Volts": "v", "Amps": "a", "Amp-hr": "ah", "time_s": "hms", "step_time_s": "hms"},
    thermometers=r"temperature\d*",
)

MACCOR = TableFormat(
    name="Maccor",
    marks=("Rec#", "Cyc#", "Cycle P", "Cycle C", "DPt Time"),
    columns={
        "time_s": ("Test Time", "Test"),
        "voltage_v": ("Volts", "mVolts", "Voltage"),
        "current_a": ("Amps", "mAmps", "Current"),
        "unix_s": ("DPt Time",),
        "step": ("Step",),
        "step_time_s": ("Step Time", "Step"),
        "cycle": ("Cyc#", "Cycle C", "Cycle P", "Cycle"),
        "state": ("State", "Md", "Mode"),
        "ambient_c": ("EV Temp",),
        "moved_ah": ("Amp-hr", "mAmp-hr", "Cap.", "Capacity"),
    },
    default_units=_SI
    | _AMPERE_HOURS
    | {"Amps": "a", "mVolts": "mv", "mAmps": "ma", "mAmp-hr": "mah", "ambient_c": "c"},
    thermometers=r"aux\d+|temp\d*",
    cell_taps=r"aux\d+",
    units_beside=True,
    units_vary=True,
)

NEWARE = TableFormat(
    name="Neware",
    marks=(
        *("DataPoint", "Record ID", "Record Index", "Record number", "Record serial number", "Step Type"),
        *("Total Time", "Cumulative Time", "Relative Time", "数据序号", "记录序号", "总时间", "相对时间"),
    ),
    columns={
        "time_s": ("Total Time", "Cumulative Time", "Test Time", "总时间", "测试时间"),
        "voltage_v": ("Voltage", "Vol", "电压"),
        "current_a": ("Current", "Cur", "电流"),
        "unix_s": ("Date", "Absolute Time", "Real Time", "Date Time", "Timestamp", "Unix Time", "绝对时间"),
        "step": ("Step Count", "Step Index", "Step ID", "Step", "Steps", "工步号", "步次"),
        "step_time_s": ("Step Time", "Time", "Relative Time", "时间", "相对时间"),
        "cycle": ("Cycle Index", "Cycle Count", "Cycle ID", "Cycle", "循环号", "循环"),
        "state": ("Step Type", "Step Name", "Status", "State", "工步类型", "状态"),
        "charged_ah": ("Chg. Cap.", "Charge Capacity", "Capacitance_Chg", "充电容量"),
        "discharged_ah": ("DChg. Cap.", "Discharge Capacity", "Capacitance_DChg", "放电容量"),
        "moved_ah": ("Capacity", "Cap", "容量"),
    },
    default_units={"time_s": "hms", "step_time_s": "hms"},
    thermometers=r"t\d+|(aux\d*)?temperature|auxchtu\d+t|温度",
    cell_taps=r"v\d+|aux\d*voltage",
    layered=True,
    sheets=r"record|detail(_\d+){3}",
)

NOVONIX = TableFormat(
    name="Novonix",
    marks=("Run Time", "Circuit Temperature"),
    columns={
        "time_s": ("Run Time",),
        "voltage_v": ("Potential", "Voltage"),
        "current_a": ("Current",),
        "unix_s": ("Date and Time",),
        "step": ("Step Number",),
        "step_time_s": ("Step Time",),
        "cycle": ("Cycle Number",),
        "net_ah": ("Capacity",),
    },
    thermometers="temperature",
)

PEC = TableFormat(
    name="PEC",
    marks=("Rack", "Shelf", "ReasonCode", "Load On Time", "Position Start Time"),
    columns={
        "time_s": ("Total Time",),
        "voltage_v": ("Voltage",),
        "current_a": ("Current",),
        "unix_s": ("Real Time",),
        "step": ("Step",),
        "step_time_s": ("Step Time",),
        "cycle": ("Cycle",),
        "channel": ("Cell",),
        "surface_c": ("Cell surface temperature",),
        "charged_ah": ("Charge Capacity",),
        "discharged_ah": ("Discharge Capacity",),
    },
)

# Of those that fit a header, the one that names most of its columns is used.
FORMATS = (BDF, ARBIN, BASYTEC, BIOLOGIC, BITRODE, DIGATRON, MACCOR, LANDT, PEC, NEWARE, NOVONIX)
