// Every channel as a tile. Only the tiles that changed are touched, so thousands stay smooth.
(() => {
  const REFRESH_MS = 3000;
  const COMPACT_FROM = 200;
  const READINGS = [["V", 3], ["A", 2], ["°C", 1]];
  const root = document.querySelector("[data-wall-url]");
  const [search, compact, holder] = ["[type=search]", "[data-compact]", "[data-stations]"].map((each) => root.querySelector(each));
  const status = document.querySelector("[data-wall-status]");
  const buttons = new Map([...root.querySelectorAll("button[data-state]")].map((each) => [each.dataset.state, each]));
  const fromTemplate = (id) => document.getElementById(id).content.firstElementChild.cloneNode(true);
  const byName = new Intl.Collator("en", { numeric: true }).compare;
  let layout = null;
  let cards = [];
  const tiles = new Map();

  function build(stations) {
    tiles.clear();
    cards = stations.map((station) => {
      const card = fromTemplate("wall-station");
      Object.assign(card.querySelector("a"), { href: station.url, textContent: station.name });
      card.querySelector(".simulated").hidden = !station.simulated;
      for (const channel of station.channels) tiles.set(channel.id, card.lastElementChild.appendChild(fromTemplate("wall-tile")));
      return card;
    });
    holder.replaceChildren(...cards);
  }

  function fill(tile, station, channel) {
    const shown = JSON.stringify(channel);
    if (tile.shown === shown) return;
    const { symbol, label } = buttons.get(channel.state).dataset;
    const [name, state, what, readings, step, progress] = tile.children;
    // Old figures must not look like live ones.
    const values = channel.state === "silent" ? [] : channel.readings ?? [];
    name.textContent = channel.name;
    state.textContent = label;
    state.dataset.symbol = symbol;
    what.textContent = channel.what ?? "";
    readings.textContent = values.flatMap((value, at) => (value === null ? [] : `${value.toFixed(READINGS[at][1])} ${READINGS[at][0]}`)).join(" · ");
    step.textContent = channel.step ?? (channel.state === "waiting" ? "Its next run has not started" : "");
    Object.assign(progress, { hidden: !channel.run, value: channel.progress ?? 0 });
    tile.dataset.state = channel.state;
    Object.assign(tile, {
      shown,
      words: `${station.name}/${channel.name} ${what.textContent}`.toLowerCase(),
      title: [channel.name, label, what.textContent, readings.textContent, step.textContent].filter(Boolean).join("\n"),
      href: root.dataset.runsUrl + (channel.run ? `${channel.run}/` : `?channel=${channel.id}`),
    });
  }

  function filter() {
    const states = [...buttons].filter(([, button]) => button.ariaPressed === "true").map(([state]) => state);
    const words = search.value.toLowerCase().split(/\s+/);
    for (const tile of tiles.values()) {
      const isHidden = (states.length > 0 && !states.includes(tile.dataset.state)) || !words.every((word) => tile.words.includes(word));
      if (tile.hidden !== isHidden) tile.hidden = isHidden;
    }
    for (const card of cards) card.hidden = !card.querySelector(".tile:not([hidden])");
    root.querySelector("[data-nothing]").hidden = cards.some((card) => !card.hidden);
    root.classList.toggle("compact", compact.checked);
  }

  function draw(stations) {
    stations.sort((a, b) => byName(a.name, b.name));
    for (const { channels } of stations) channels.sort((a, b) => byName(a.name, b.name));
    const channels = stations.flatMap((station) => station.channels);
    if (layout === null) compact.checked = channels.length >= COMPACT_FROM;
    const present = JSON.stringify(stations.map((each) => [each.name, each.simulated, each.channels.map(({ id }) => id)]));
    if (present !== layout) build(stations);
    layout = present;
    stations.forEach((station, index) => {
      cards[index].querySelector(".warn").hidden = station.online;
      for (const channel of station.channels) fill(tiles.get(channel.id), station, channel);
    });
    for (const [state, button] of buttons) button.lastElementChild.textContent = channels.filter((each) => each.state === state).length;
    filter();
    return `${channels.length.toLocaleString("en")} channel${channels.length === 1 ? "" : "s"}, live.`;
  }

  async function refresh() {
    if (!document.hidden) {
      const reply = await fetch(root.dataset.wallUrl, { signal: AbortSignal.timeout(5 * REFRESH_MS) })
        .then((response) => (response.redirected ? location.reload() : response.json()))
        .catch(() => null);
      const said = reply ? draw(reply.stations) : "The server does not answer, so this is out of date. Trying again.";
      if (status.textContent !== said) status.textContent = said;
      root.classList.toggle("stale", !reply);
    }
    setTimeout(refresh, REFRESH_MS);
  }

  for (const button of buttons.values()) {
    button.addEventListener("click", () => {
      button.ariaPressed = String(button.ariaPressed !== "true");
      filter();
    });
  }
  root.addEventListener("input", filter);
  refresh();
})();
