"""The months' names in the main European languages."""

import re

# English, German, French, Spanish, Italian, Portuguese, Dutch, the Scandinavian languages, and
# Polish, in which a date has its month in the genitive.
_NAMES = {
    "JAN": "january januar jänner janvier enero gennaio janeiro januari styczeń stycznia",
    "FEB": "february februar février fevrier febrero febbraio fevereiro februari luty lutego",
    "MAR": "march märz maerz mrz mars marzo março marco maart mrt marts marzec marca",
    "APR": "april avril abril aprile kwiecień kwietnia",
    "MAY": "may mai mayo maggio maio mei maj maja",
    "JUN": "june juni juin junio giugno junho czerwiec czerwca",
    "JUL": "july juli juillet julio luglio julho lipiec lipca",
    "AUG": "august août aout agosto augustus augusti sierpień sierpnia",
    "SEP": "september septembre septiembre setiembre settembre setembro wrzesień września",
    "OCT": "october oktober octobre octubre ottobre outubro październik października",
    "NOV": "november novembre noviembre novembro listopad listopada",
    "DEC": "december dezember décembre decembre diciembre dicembre dezembro desember "
    "grudzień grudnia",
}
_SHORT_FORMS = [
    (name[:length], month)
    for month, names in _NAMES.items()
    for name in names.split()
    for length in (3, 4, None)
]
# "jui" could be juin or juillet.
_MONTHS = {word: month for word, month in _SHORT_FORMS if word != "jui"}
_WORD = re.compile(r"[^\W\d_]{3,}")
# Followed by a number, as in "Gen 1" or "Out 2", these are more often sensors' names than months.
_DOUBTFUL = re.compile(r"(?i)(?:gen|mag|set|out|ene|lip|lis|sie|gru|lug)[- ]\d\d?(?!\d|,? \d{4})")
MONTH = r"(?:jan|feb|mar|apr|may|jun|jul|aug|sep|oct|nov|dec)[a-z]*"


def in_english(text: str) -> str:
    """Replace each month's name, full or short, by the English short form."""
    return _WORD.sub(lambda word: _MONTHS.get(word[0].lower(), word[0]), text)


def could_be_a_label(text: str) -> bool:
    return bool(_DOUBTFUL.match(text))
