"""Real data: what ships with the kit, what it downloads, and the papers' printed values."""

from epikit.datasets.comparison import printed
from epikit.datasets.downloads import available, download
from epikit.datasets.influenza import boarding_school, flusight, german_triangle, tristan_da_cunha
from epikit.datasets.line_lists import example_line_list, mers_contacts, mers_line_list
from epikit.datasets.populations import contacts, population
from epikit.datasets.series import countries, example_file, hasan, jhu, pakistan, thai_provinces

__all__ = [
    "available",
    "boarding_school",
    "contacts",
    "countries",
    "download",
    "example_file",
    "example_line_list",
    "flusight",
    "german_triangle",
    "hasan",
    "jhu",
    "mers_contacts",
    "mers_line_list",
    "pakistan",
    "population",
    "printed",
    "thai_provinces",
    "tristan_da_cunha",
]
