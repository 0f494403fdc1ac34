"""What a browser shows to be cut off or overlapping on the dashboard."""

PARTS = """
    .layout button, .slider, .settings > *, .alert, .promise, .cheats, .state, .tile span, .events,
    .money > span, .course img, .picker, .fact, .deviation, .curve img, .sensor .hint
"""
FIND = """selector => {
    const slack = 2;  // pixels
    const box = part => part.getBoundingClientRect();
    const name = part => part.innerText || part.parentElement.className;
    const parts = [...document.querySelectorAll(selector)].filter(part => box(part).height);
    const faults = parts.length < 40 ? ["most of the page is missing"] : [];
    for (const [place, part] of parts.entries()) {
        const own = box(part);
        const room = box(part.closest(".side, .play, .sensor, .top, .main"));
        if (own.left < room.left - slack || own.right > Math.min(room.right, innerWidth) + slack
                || own.top < room.top - slack || own.bottom > innerHeight)
            faults.push(`cut off: ${name(part)}`);
        if (part.matches("span, .fact") && part.scrollWidth > part.clientWidth + slack)
            faults.push(`too wide: ${name(part)}`);
        for (const other of parts.slice(place + 1).filter(other => !part.contains(other))) {
            const its = box(other);
            if (Math.min(own.right, its.right) - Math.max(own.left, its.left) > slack
                    && Math.min(own.bottom, its.bottom) - Math.max(own.top, its.top) > slack)
                faults.push(`overlap: ${name(part)} and ${name(other)}`);
        }
    }
    return faults;
}"""


def layout_faults(page):
    return page.evaluate(FIND, PARTS)
