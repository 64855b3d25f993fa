"""The rules for what a deck puts on the wall. Each function returns what breaks them."""

import json
import re
import unicodedata

from bs4 import BeautifulSoup

from epikit.course.cells import option, outputs

MOST_WORDS = 40  # under the title, with the key to the symbols. A formula counts as one.
NAMES = {"COVID", "MERS", "SIR", "SIRD", "SEIR", "UAE", "US", "UK", "JHU", "CSSE"}
ALWAYS_KNOWN = {"d", "e", "π", "t"}  # as in a derivative, two constants, and time
NUMBER = re.compile(r"\d+(?:,\d{3})*(?:\.\d+)?")

# In Chromium at 1280 x 720: text that is small or was shrunk, and parts that leave the slide.
# A picture's letters are 12 points, which are 20 pixels if it is shown at 120 to the inch.
LAYOUT = """() => [...document.querySelectorAll('.slide')].flatMap(slide => {
    const frame = slide.getBoundingClientRect(), faults = [];
    if (slide.querySelector('.body').style.getPropertyValue('--fit')) faults.push('shrunk');
    for (const part of slide.querySelectorAll('*')) {
        const box = part.getBoundingClientRect();
        if (!box.width) continue;
        if (box.left < frame.left || box.right > frame.right || box.bottom > frame.bottom)
            faults.push('outside: ' + part.tagName);
        const hasText = [...part.childNodes].some(node => node.nodeType === 3 && node.data.trim());
        if (hasText && parseFloat(getComputedStyle(part).fontSize) < 20)
            faults.push('small: ' + part.textContent);
        if (part.tagName !== 'IMG') continue;
        const scale = Math.min(box.width / part.naturalWidth, box.height / part.naturalHeight);
        const perInch = scale * (part.closest('.epikit-frames') ? 120 : 180);
        if (perInch < 120) faults.push(`picture's letters: ${(perInch / 6).toFixed(1)} px`);
    }
    return faults.map(fault => `${slide.parentElement.id}: ${fault}`);
})"""


def faults_of_wording(deck):
    """Find too many words, raw output, repeated titles, and symbols that no key has explained."""
    slides = BeautifulSoup(deck, "html.parser").select(".slide")
    faults, known, titles = [], NAMES | ALWAYS_KNOWN, set()
    for slide in slides:
        title = slide.header.text.strip()
        for key in slide.select("blockquote"):
            known |= symbols(key)
        if unknown := symbols(slide) - known:
            faults.append(f"{title}: no key to {sorted(unknown)}")
        if slide.select(".dataframe, .step > pre:not(:has(code))"):
            faults.append(f"{title}: raw output")
        if title in titles:
            faults.append(f"{title}: the title of an earlier slide")
        titles.add(title)
        for picture in slide.select(".epikit-frames"):
            picture.decompose()
        for part in slide.select("math, .epikit-note, pre"):
            part.replace_with(" x ")
        words = re.findall(r"\S*\w\S*", slide.select_one(".body").get_text(" "))
        if len(words) > MOST_WORDS:
            faults.append(f"{title}: {len(words)} words")
    if 2 * deck.count("<img") < len(slides):
        faults.append(f"{deck.count('<img')} pictures on {len(slides)} slides")
    return faults


def symbols(block):
    """Give the letters of formulas, and the Greek letters and acronyms of text and pictures."""
    block = BeautifulSoup(str(block), "html.parser")
    for code_or_warning in block.select('pre, [style*="#E69F00"]'):
        code_or_warning.decompose()
    for scripted in block.select("msub, msubsup"):
        base, index, *_ = scripted.find_all(recursive=False)
        is_a_name = base.text == "R" and index.text[0] in "0t"
        index.replace_with(f" R{index.text[0]} " if is_a_name else "")
        if is_a_name:
            base.decompose()
    letters = {unicodedata.normalize("NFKC", letter.text) for letter in block.select("mi")}
    text = " ".join([block.get_text(" "), *(picture["alt"] for picture in block.select("img"))])
    in_text = re.findall(r"[α-ωΑ-Ω]|\bR[0t]\b|\b[A-Z]{2,}\b", text)
    return {letter for letter in letters if len(letter) == 1 and letter.isalpha()} | {*in_text}


def stray_numbers(cells):
    """Give the numbers on the wall that are not in the lesson, as they stand or rounded."""
    shown = [[o.get("text"), o.get("data", {}).get("text/plain")] for o in outputs(cells)]
    lesson = json.dumps([[cell.source for cell in cells], shown], ensure_ascii=False)
    wall = " ".join(option(cell, name, "") for cell in cells for name in ("title", "words", "then"))

    def numbers(text):
        return {found.replace(",", "") for found in NUMBER.findall(text.replace("{,}", ","))}

    have = {float(number) for number in numbers(lesson)}
    return {
        number
        for number in numbers(wall)
        if float(number) not in {round(each, len(number.partition(".")[2])) for each in have}
    }
