// On a narrow screen the style sheet shows these pieces, all cut from the one picture, in its place.
for (const picture of document.querySelectorAll("img[data-pieces]")) {
  const build = () => {
    const stack = document.createElement("div");
    stack.className = "stack";
    stack.setAttribute("role", "img");
    stack.setAttribute("aria-label", picture.alt);
    for (const piece of picture.dataset.pieces.split(",")) {
      const [left, top, width, height] = piece.split(" ").map(Number);
      const canvas = Object.assign(document.createElement("canvas"), { width, height });
      canvas.getContext("2d").drawImage(picture, -left, -top);
      stack.append(canvas);
    }
    picture.parentElement.classList.add("stacked");
    picture.after(stack);
  };
  if (picture.complete) build();
  else picture.addEventListener("load", build);
}
