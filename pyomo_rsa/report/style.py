"""The report's style sheet."""

STYLE = """
body { margin: 0; color: #222; background: #fff; font: 16px/1.5 system-ui, sans-serif;
  print-color-adjust: exact; }
main { max-width: 52rem; margin: 0 auto; padding: 1.5rem; overflow-wrap: anywhere; }
h1 { font-size: 1.8rem; line-height: 1.2; }
h2 { font-size: 1.25rem; margin: 2.2rem 0 .4rem; break-after: avoid; }
h3 { font-size: 1rem; margin: 1.6rem 0 .2rem; }
img { display: block; width: 100%; margin: 1rem 0; }
footer { margin-top: 2.5rem; color: #666; font-size: .85rem; }
summary { cursor: pointer; padding: .4rem 0; font-weight: 600; }
table { width: 100%; margin: .6rem 0 1.2rem; border-collapse: collapse; font-size: .9rem;
  font-variant-numeric: tabular-nums; }
th, td { padding: .25rem .6rem; border-bottom: 1px solid #e3e3e3; white-space: nowrap; }
th { border-color: #888; }
th:first-child, td:first-child { white-space: normal; min-width: 7rem; }
.scroll { overflow-x: auto; }
.lead { font-size: 1.15rem; }
.alert { margin: 1rem 0; padding: .1rem 1rem; border-left: 5px solid #b3261e;
  background: #fdf1f0; }
.alert h2 { margin-top: .8rem; color: #b3261e; }
.note { border-color: #a86a00; background: #fdf7ea; }
.note h2 { color: #7a4d00; }
.cards { display: flex; flex-wrap: wrap; gap: .8rem; }
.cards div { flex: 1 1 12rem; padding: .7rem 1rem; border-top: 4px solid #333;
  background: #f6f6f6; }
.cards h3, .cards p { margin: 0; font-size: .9rem; }
.cards b { font-size: 1.7rem; }
.range { position: relative; height: 2.4rem; margin: 1.6rem 0 2.4rem; background: #f6f6f6; }
.range i { position: absolute; height: 100%; min-width: 2px; }
.range span { position: absolute; top: 100%; transform: translateX(-50%); font-size: .85rem;
  white-space: nowrap; }
.range span::before { content: ""; position: absolute; left: 50%; bottom: 100%; height: 2.7rem;
  border-left: 2px solid #333; }
"""
