for (const element of document.querySelectorAll("figure")) {
  const { data, layout } = JSON.parse(element.dataset.figure);
  Plotly.newPlot(element, data, layout, { responsive: true, displayModeBar: false });
}
