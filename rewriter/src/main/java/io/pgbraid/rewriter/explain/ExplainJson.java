package io.pgbraid.rewriter.explain;

import java.util.LinkedHashMap;
import java.util.List;
import java.util.Locale;
import java.util.Map;
import java.util.regex.Pattern;

/**
 * Prints any plan in the shape of PostgreSQL's JSON format: an array of one object, whose "Plan" is a tree of objects with
 * "Node Type" and "Plans". Tools that read PostgreSQL's plans can read it, and ignore the keys that only pgbraid has.
 */
public final class ExplainJson {
    private static final String INDENT = "  ";
    private static final Pattern START_OF_WORD = Pattern.compile("\\b[a-z]");

    private final StringBuilder out = new StringBuilder();

    private ExplainJson() {}

    public static String document(Explanation explanation) {
        Map<String, Object> root = new LinkedHashMap<>();
        // A tool may take the first key for the plan, as it is in PostgreSQL.
        root.put("Plan", step(explanation.plan()));
        putAll(root, explanation.header());
        putUnlessEmpty(
                root,
                "Fragments",
                explanation.fragments().stream().map(ExplainJson::fragment).toList());
        putAll(root, explanation.footer());
        ExplainJson json = new ExplainJson();
        json.write(List.of(root), "");
        return json.out.toString();
    }

    private static Map<String, Object> step(ExplainNode node) {
        Map<String, Object> step = new LinkedHashMap<>();
        step.put("Node Type", node.type());
        if (!node.detail().isEmpty()) {
            step.put("Detail", node.detail());
        }
        node.figures()
                .forEach((figure, value) -> step.put(figure.key(), figure.unit().rounded(value)));
        if (node.figures().containsKey(Figure.ACTUAL_ROWS)) {
            // Tools multiply rows and time by the loops, and our figures are totals already.
            step.put("Actual Loops", 1);
        }
        putUnlessEmpty(
                step,
                "Statements",
                node.statements().stream().map(ExplainJson::statement).toList());
        putUnlessEmpty(
                step, "Plans", node.children().stream().map(ExplainJson::step).toList());
        return step;
    }

    private static Map<String, Object> statement(ExplainNode.NodeStatement statement) {
        Map<String, Object> object = new LinkedHashMap<>();
        object.put("Nodes", statement.nodes());
        object.put("SQL", statement.sql().strip());
        return object;
    }

    private static Map<String, Object> fragment(Explanation.Section fragment) {
        Map<String, Object> object = new LinkedHashMap<>();
        object.put("Fragment", fragment.id());
        object.put("Runs", fragment.place());
        putAll(object, fragment.properties());
        object.put("Plan", step(fragment.plan()));
        return object;
    }

    /** Each word of a key starts with a capital, as in PostgreSQL. */
    private static void putAll(Map<String, Object> object, List<Property> properties) {
        for (Property property : properties) {
            String key = START_OF_WORD
                    .matcher(property.name())
                    .replaceAll(letter -> letter.group().toUpperCase(Locale.ROOT));
            object.put(key, property.json());
        }
    }

    private static void putUnlessEmpty(Map<String, Object> object, String key, List<?> items) {
        if (!items.isEmpty()) {
            object.put(key, items);
        }
    }

    private void write(Object value, String indent) {
        if (value instanceof Map<?, ?> object) {
            String separator = "{\n";
            for (Map.Entry<?, ?> member : object.entrySet()) {
                out.append(separator).append(indent).append(INDENT);
                quote(member.getKey().toString());
                out.append(": ");
                write(member.getValue(), indent + INDENT);
                separator = ",\n";
            }
            out.append('\n').append(indent).append('}');
        } else if (value instanceof List<?> array) {
            writeArray(array, indent);
        } else if (value instanceof Number) {
            out.append(value);
        } else {
            quote(value.toString());
        }
    }

    /** As in PostgreSQL, an array of objects has a line for each, and any other array stays on one line. */
    private void writeArray(List<?> array, String indent) {
        boolean ofObjects = !array.isEmpty() && array.get(0) instanceof Map;
        String start = ofObjects ? "\n" + indent + INDENT : "";
        out.append('[');
        for (int i = 0; i < array.size(); i++) {
            out.append(i == 0 ? "" : ofObjects ? "," : ", ").append(start);
            write(array.get(i), indent + INDENT);
        }
        out.append(ofObjects ? "\n" + indent : "").append(']');
    }

    private void quote(String text) {
        out.append('"');
        for (int i = 0; i < text.length(); i++) {
            char next = text.charAt(i);
            switch (next) {
                case '"', '\\' -> out.append('\\').append(next);
                case '\n' -> out.append("\\n");
                case '\r' -> out.append("\\r");
                case '\t' -> out.append("\\t");
                default -> out.append(next < ' ' ? String.format(Locale.ROOT, "\\u%04x", (int) next) : next);
            }
        }
        out.append('"');
    }
}
