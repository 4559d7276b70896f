"""Bytes to text, in whichever encoding Excel or an editor has saved them."""

import codecs
import logging
import re
from contextlib import suppress

from fmsctl.plant.errors import InputError

MARKS = {
    "utf-32": (codecs.BOM_UTF32_LE, codecs.BOM_UTF32_BE),
    "utf-16": (codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE),
}
SYMBOLS = "\xa0°±\xd7µ²€§«»„“”\u2018\u2019\u2013—…®"
MOST_WORDS = 2000


def _latin(code_page: str, *alphabets: str) -> list[tuple[str, bytes]]:
    def word(letters: str) -> bytes:
        own = (letters + letters.upper() + SYMBOLS).encode(code_page, "ignore")
        return rb"(?!.*[\x80-\xff]{4})[\xd8\xf8]?[@-z|%b]*\xb3?" % own  # As in Ø8 and m³.

    return [(code_page, word(letters)) for letters in alphabets]


# The code pages of Windows, each with the shape of a word in one of its languages. In a tie the first wins.
# A table has only a few such words, too few for a statistical detector.
LANGUAGES = [
    *_latin("cp1252", "äöüß", "àâçéèêëîïôœùûü", "àèéìòù", "áéíñóúüºª", "áàâãçéêíóôõúºª", "åäöæøé"),
    *_latin("cp1250", "ąćęłńóśźż", "áčďéěíňóřšťúůýž", "áäčďéíĺľňóôŕšťúýž", "áéíóöőúüű", "ăâîşţ", "čćđšž"),
    *_latin("cp1254", "çğ\u0131İöşü"),
    (
        "cp1251",
        rb"[\xc0-\xdf\xa8\xaa\xaf\xb2]+|[\xc0-\xdf\xa8\xaa\xaf\xb2]?[\xe0-\xff\xb8\xb3\xba\xbf]+|\xb9",
    ),
    ("cp1253", rb"[\xc1-\xd9]+|[\xa2\xb8-\xd9]?[\xdc-\xfe]+"),
    ("cp932", rb"([\x81-\x83\x88-\x98][\x40-\xfc]|[@-~])+"),  # Kana, and the common kanji.
    ("cp949", rb"([\xb0-\xc8][\xa1-\xfe]|[@-~])+"),  # Hangul.
    ("gbk", rb"([\xa1\xa3\xa6\xb0-\xd7][\xa1-\xfe]|[@-~])+"),
    ("cp950", rb"([\xa1\xa4-\xc6][\x40-\xfe]|[@-~])+"),
]
# Korean and Chinese share their bytes, but what is common in one is mostly rare in the other.
COMMON = {
    "cp949": (
        "가각간갈감강개객거건검것게격결경계고골곡공과관광교구국군규그극근글금급기긴길김깊끝나날남납내냉너널"
        "넓네년노높누는늘능니닛다단달담당대더덕덮데도독동되된두둥뒤드득들등디딩또라락란람랙랜램랫량러런럴럼"
        "렁레렉렌렛려력련렬로록론롤료루류륜르른를름리릭린릴림립링마막만말망맞매머먼메멘면명모목몰몸무문물뭉"
        "미민밀밑및바박반받발밤방배백밸버번범법베벤벨변별보복본볼봉부분불붙브블비빈빔빠뿔사산삭삼상새색생샤"
        "서석선설성세센셋션소속손솔송쇄쇠수순쉬슈스슬습승시식신실심십쓰아안알암압앞액앤앵야약양어언얼업없었"
        "에엑엔엘여역연열염영예오옥온올와완왼외요용우운울움워원월웜웨위유육율으은을음의이익인일임입있자작잔"
        "잠장재저적전절점접정제젝조족종좌주준줄중즈즐증지직진질집짧차착창채책처척천철첫청체초총최추축출춤충"
        "취측치칙칭카캐캠캡커컨컬컴케켓코콘콜크큰클키킷타탄탈탐탑태택탭탱터턴테텐토톤톱통투튜트특틀티틸팀팁"
        "팅파판패팩팬퍼펌페편평포폭폴표풀품퓨프플피핀필핑하학한할함합항해핸했행향허험헤헬혁현형호혼홀홈홍화"
        "확환활황회획효후휠흡희히힌"
    ),
    "gbk": (
        "安按凹把白摆板半棒包保报杯备背本泵比闭壁臂边编变标表别柄并拨波薄不布步部材采参仓操槽侧测层插叉查差"
        "产长常厂超车沉衬称成程承池持尺齿冲抽出除础处传船床锤唇磁次从粗存错打大带代待单弹当挡档刀倒导到道的"
        "灯等低底地第点电垫吊调碟顶定订东动斗度端短锻段断对多额耳二发阀法反返范方防房放飞非废分粉封风缝服符"
        "浮辅副复付负附改盖干杆感刚钢缸高格隔个给根更工功供公共钩沟构购箍鼓骨固故刮挂关管罐光规轨柜滚辊过海"
        "含焊行航号合盒和核黑横衡红喉厚后弧壶护户花华滑划化环还换黄簧灰回汇活火或货基机积激极集急级计记技际"
        "夹家加甲价架尖间检剪减键件建降交焦胶角脚铰接阶节结截解界金紧进精经颈静镜径净旧局矩具距锯卷绝均卡开"
        "靠壳可刻客空孔控口扣库块快宽框扩拉来兰蓝缆类冷离理里立力粒例联连链量梁两亮料列裂零领令流六龙漏炉路"
        "录铝滤率轮螺落马码毛锚帽每门米密面描名明模膜磨末母木目内能泥年碾啮扭钮农耦偶排牌盘旁配喷盆批皮偏片"
        "品平瓶坡普期七齐其起启器气汽牵铅钳前枪腔墙强桥撬切轻氢清请球求区曲驱取去圈全缺确燃热人刃任日容入软"
        "锐润三塞上设深时使式手输数水丝速锁套体铁筒头凸外箱销小芯型序压液油右圆支制中轴主柱转装锥子钻左座"
    ),
}


def decoded(where: object, content: bytes, stated: str = "") -> str:
    """`stated` is the code page that the settings name for a file that is not Unicode."""
    encoding = _unicode_form(content)
    try:
        text = content.decode(encoding)
    except UnicodeDecodeError as error:
        if encoding != "utf-8-sig" or (b"\0" in content.rstrip(b"\0") and not stated):
            raise _not_text(where) from None
        text = _as_stated(where, content, stated) if stated else _in_a_code_page(where, content, error.start)
    text = text.rstrip("\0")
    if "\0" in text or (content and not text):
        raise _not_text(where)
    return text.lstrip("\ufeff")


def _not_text(where: object) -> InputError:
    return InputError(f"{where}: this is not text. Save it as CSV UTF-8.")


def _unicode_form(content: bytes) -> str:
    """Detects the Unicode form by its byte order mark. With no mark, zero bytes show UTF-16."""
    for name, marks in MARKS.items():
        if content.startswith(marks):
            return name
    if content[:40].count(0) > len(content[:40]) / 4:
        return "utf-16-le" if content[0] else "utf-16-be"
    return "utf-8-sig"


def _as_stated(where: object, content: bytes, stated: str) -> str:
    try:
        return content.removeprefix(codecs.BOM_UTF8).decode(stated)
    except (UnicodeError, LookupError) as error:
        row = content.count(b"\n", 0, getattr(error, "start", 0)) + 1
        raise InputError(
            f"{where}, row {row}: this is not {stated} text. "
            "Correct the encoding under [tables] in plant.toml, or save the file as CSV UTF-8."
        ) from None


def _in_a_code_page(where: object, content: bytes, first_fault: int) -> str:
    """A file does not name its code page.

    So the guess is always reported, with a word that the user can check.
    """
    runs = re.findall(rb"[\x40-\xff]+", content[max(0, first_fault - 2**16) : first_fault + 2**20])
    words = [run for run in runs if not run.isascii()][:MOST_WORDS]
    damaged_utf8 = sum("\ufffd" not in word.decode(errors="replace") for word in words) > len(words) / 2
    if not damaged_utf8:
        for code_page in _likeliest_first(words):
            with suppress(UnicodeDecodeError):
                text = content.decode(code_page)
                word = max(words, key=len).decode(code_page, "replace")
                logging.getLogger("fmsctl").warning(
                    f"{where}: read as {code_page}. If {word[:40]!r} is wrong, save it as CSV UTF-8, "
                    'or put encoding = "<name>" under [tables] in plant.toml.'
                )
                return text
    row = content.count(b"\n", 0, first_fault) + 1
    raise InputError(f"{where}, row {row}: this is not UTF-8 text. Save it with the UTF-8 encoding.")


def _likeliest_first(words: list[bytes]) -> list[str]:
    ranked = [page for page, _ in sorted(LANGUAGES, key=lambda language: -_fitting(language[1], words))]
    if ranked[0] == "cp949" and _common("gbk", words) > _common("cp949", words):
        return ["gbk", *ranked]
    return ranked


def _common(code_page: str, words: list[bytes]) -> int:
    return sum(
        letter in COMMON[code_page] for word in set(words) for letter in word.decode(code_page, "ignore")
    )


def _fitting(shape: bytes, words: list[bytes]) -> int:
    return sum(len(word) for word in set(words) if re.fullmatch(shape, word))
