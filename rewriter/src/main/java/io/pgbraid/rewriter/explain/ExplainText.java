package io.pgbraid.rewriter.explain;

import java.util.ArrayList;
import java.util.List;
import java.util.Map;
import java.util.regex.Pattern;
import java.util.stream.Collectors;

/** Prints any plan as an indented tree, with one line for each step and for each statement that it sends. */
public final class ExplainText {
    private static final String INDENT = "  ";
    private static final Pattern LINE_BREAK = Pattern.compile("\\s*\\R\\s*");

    private final List<String> lines = new ArrayList<>();

    private ExplainText() {}

    /** If the plan was cut into fragments, they are printed in place of the whole tree. */
    public static List<String> lines(Explanation explanation) {
        ExplainText text = new ExplainText();
        text.print(explanation.header(), "");
        if (explanation.fragments().isEmpty()) {
            text.print(explanation.plan(), "");
        }
        for (Explanation.Section fragment : explanation.fragments()) {
            text.lines.add("");
            text.lines.add("Fragment " + fragment.id() + " " + fragment.place());
            text.print(fragment.properties(), INDENT);
            text.print(fragment.plan(), INDENT);
        }
        text.print(explanation.footer(), "");
        return text.lines;
    }

    private void print(List<Property> properties, String indent) {
        properties.forEach(property -> lines.add(indent + property.line()));
    }

    private void print(ExplainNode node, String indent) {
        lines.add(indent + node.type() + (node.detail().isEmpty() ? "" : ": " + node.detail()) + figures(node));
        for (ExplainNode.NodeStatement statement : node.statements()) {
            lines.add(indent + INDENT + "On " + String.join(", ", statement.nodes()) + ": "
                    + LINE_BREAK.matcher(statement.sql().strip()).replaceAll(" "));
        }
        node.children().forEach(child -> print(child, indent + INDENT));
    }

    /** To keep the line short, the actual rows take the place of the estimate. */
    private static String figures(ExplainNode node) {
        Map<Figure, Number> figures = node.figures();
        String text = figures.entrySet().stream()
                .filter(figure -> figure.getKey() != Figure.PLAN_ROWS || !figures.containsKey(Figure.ACTUAL_ROWS))
                .filter(figure -> figure.getKey().isWorthShowing(figure.getValue()))
                .map(figure -> figure.getKey().text(figure.getValue()))
                .collect(Collectors.joining(" "));
        return text.isEmpty() ? "" : "  (" + text + ")";
    }
}
