"""The words of tables in other languages, put into English so that one set of rules reads them."""

import re
import unicodedata


def _glossary(entries: str) -> dict[str, str]:
    pairs = (entry.split(":") for entry in entries.split(";"))
    return {word: meant.strip() for meant, words in pairs for word in words.split()}


_LATIN = _glossary(
    """time: zeit temps tiempo prüfzeit testzeit messzeit betriebszeit laufzeit brennzeit dauer
    brenndauer betriebsdauer prüfdauer testdauer alterungszeit;
    hours: stunden stunde betriebsstunden brennstunden heures horas; days: tage; weeks: wochen;
    minutes: minuten; seconds: sekunden; cycles: zyklen schaltzyklen schaltungen;
    date: datum fecha; life: lebensdauer; failure time: ausfallzeit ausfallzeitpunkt;
    from: von; to: bis; sample: probe muster prüfling pruefling; lamp: lampe leuchte;
    no: nummer; sample no: probennummer; serial: seriennummer;
    temperature: temperatur température temperatura prüftemperatur;
    case temperature: gehäusetemperatur gehaeusetemperatur;
    ambient temperature: umgebungstemperatur; junction temperature: sperrschichttemperatur;
    solder point temperature: lötpunkttemperatur lötstellentemperatur;
    current: strom betriebsstrom vorwärtsstrom prüfstrom courant corriente; voltage: spannung;
    humidity: feuchte luftfeuchte luftfeuchtigkeit; power: leistung;
    flux: lichtstrom; value: wert messwert; relative: relativ relativer;
    maintenance: lichtstromerhalt lichtstromerhaltung lichtstromwartungsfaktor restlichtstrom;
    initial: anfang anfangswert neuwert; initial flux: anfangslichtstrom;
    cct: farbtemperatur; chromaticity shift: farbverschiebung farbortverschiebung;
    average: mittelwert mittel durchschnitt moyenne promedio; sd: standardabweichung stabw;
    total: summe gesamt; limit: grenze grenzwert; reference: referenz referenzlampe;
    status: zustand; result: ergebnis; failed: defekt ausgefallen kaputt; failure: ausfall;
    failures: ausfälle ausfaelle; censored: zensiert; ok: intakt; running: läuft laeuft;
    still: noch; not: nicht; no: kein; passed: bestanden; survivors: überlebende;
    count: anzahl stückzahl stück; lamps: lampen; samples: prüflinge proben; tested: geprüft;
    sample size: stichprobe stichprobenumfang;
    cumulative: kumuliert kumulierte; cause: ursache ausfallursache fehlerart;
    notes: bemerkung bemerkungen kommentar; group: gruppe; lot: charge; condition: bedingung;
    data set: datensatz messreihe; table: tabelle; page: seite; continued: fortsetzung"""
)
# Simplified, and traditional where it differs.
_CHINESE = _glossary(
    """time: 时间 時間 时长; hours: 小时 小時; days: 天; minutes: 分钟 分鐘; seconds: 秒;
    cycles: 循环次数 循环数 循环 开关次数 循環次數; date: 日期; life: 寿命 壽命;
    failure time: 失效时间 故障时间 失效時間; aging: 老化; burning: 点亮 燃点;
    operating: 工作;
    test: 测试 试验 測試 試驗; start: 开始 起始; end: 结束; data: 数据; result: 结果 結果;
    sample: 样品 样本 试样 样件 樣品 樣本; lamp: 灯 灯具 灯珠 燈; no: 序号 编号 号 序號 編號 否;
    temperature: 温度 溫度; case temperature: 壳温 殼溫; case: 外壳 壳体; ambient: 环境 環境;
    junction temperature: 结温 結溫; solder point: 焊点; °c: 摄氏度;
    current: 电流 電流; drive: 驱动 驅動; forward: 正向; voltage: 电压 電壓; ma: 毫安;
    humidity: 湿度 濕度; relative: 相对 相對; power: 功率; flux: 光通量 光通; lm: 流明;
    maintenance: 维持率 光通维持率 光通量维持率 流明维持率 維持率 光通維持率 流明維持率;
    value: 数值 测量值; initial: 初始 初始值 初值; cct: 色温 色溫;
    chromaticity shift: 色漂移 色坐标漂移 色度漂移; average: 平均 平均值 均值; median: 中位数 中值;
    max: 最大 最大值; min: 最小 最小值; sd: 标准差 标准偏差 標準差; total: 合计 总计;
    limit: 限值 极限 判定值; lower: 下限; upper: 上限; reference: 参考 参照 对照 标准灯 參考;
    status: 状态 狀態; failed: 失效 故障 损坏 不合格 是否失效; not failed: 未失效;
    ok: 正常 完好 合格; running: 运行 运行中; censored: 删失 截尾; yes: 是;
    count: 数量 个数 數量; failures: 失效数 失效数量 故障数; cumulative: 累计 累积;
    depreciation: 光衰; failures: 不良数;
    sample size: 投入数 样本量 样品数 样品数量 样本数; survivors: 存活数 剩余数 正常数;
    cause: 原因 失效原因 失效模式; notes: 备注 備註; group: 组 组别; lot: 批次;
    condition: 条件 條件; table: 表"""
)
_LATIN_WORD = re.compile(r"[^\W\d_]{3,}")
CHINESE_WORD = re.compile("|".join(sorted(_CHINESE, key=len, reverse=True)))


def folded(text: str) -> str:
    # NFKC spells out ℉ and the micro sign, but would turn the look-alikes of ° into other things.
    return unicodedata.normalize("NFKC", re.sub("[º˚]|⁰(?= ?[CF])", "°", text)).casefold()


def english(text: str) -> str:
    """In lower case, with single spaces. Words that are not known stay as they are."""
    if text.isascii():
        text = text.lower()
    else:
        text = CHINESE_WORD.sub(lambda word: f" {_CHINESE[word[0]]} ", folded(text))
    return " ".join(_LATIN_WORD.sub(lambda word: _LATIN.get(word[0], word[0]), text).split())
