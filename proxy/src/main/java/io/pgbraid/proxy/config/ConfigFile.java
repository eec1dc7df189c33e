package io.pgbraid.proxy.config;

import static java.nio.charset.StandardCharsets.UTF_8;
import static java.util.Objects.requireNonNull;

import io.pgbraid.metadata.PgException;
import io.pgbraid.metadata.connect.NodeUrl;
import java.net.URLEncoder;
import java.nio.file.Path;
import java.util.ArrayList;
import java.util.Comparator;
import java.util.HashMap;
import java.util.List;
import java.util.Locale;
import java.util.Map;
import java.util.regex.Matcher;
import java.util.regex.Pattern;
import java.util.stream.Stream;
import org.apache.commons.text.similarity.LevenshteinDistance;

/**
 * Reads lines of {@code key = value}. A value may stand in single or double quotes, with that quote doubled inside.
 * Outside single quotes, {@code ${NAME}} is an environment variable and {@code ${file:PATH}} a file's content. Errors
 * name the line but never quote it, since it may hold a secret.
 */
public final class ConfigFile {
    private static final String NODE = "node";
    private static final String PASSWORD_PREFIX = "password.";
    private static final Pattern ASSIGNMENT = Pattern.compile("([\\w-]+(?:\\.[^=]*?)?)\\h*=\\h*(.*)", Pattern.DOTALL);
    private static final Pattern QUOTED = Pattern.compile("(['\"])((?:\\1\\1|(?!\\1).)*+)\\1\\h*(?:#.*)?");
    private static final Pattern COMMENT = Pattern.compile("(^|\\h+)#.*");
    private static final Pattern OUTER_SPACE = Pattern.compile("^\\h+|\\h+$");
    private static final Pattern REFERENCE = Pattern.compile("\\$\\{(file:)?([^}]*)(}?)");
    private static final String CURLY_QUOTES = "\u2018\u2019\u201C\u201D";

    private final Path directory;
    private final Map<String, String> environment;
    private final ProxyConfig.Builder config = ProxyConfig.builder();
    private final List<NodeUrl> nodes = new ArrayList<>();
    private final Map<String, Integer> lineOfKey = new HashMap<>();

    private ConfigFile(Path directory, Map<String, String> environment) {
        this.directory = directory;
        this.environment = environment;
    }

    /** Throws {@link ConfigException} with every faulty line. Relative paths start at the file's directory. */
    public static ProxyConfig.Builder read(Path file, Map<String, String> environment) {
        List<String> lines = ConfigText.read(file).lines().toList();
        ConfigFile reader = new ConfigFile(requireNonNull(file.toAbsolutePath().getParent()), environment);
        List<String> faults = new ArrayList<>();
        for (int number = 1; number <= lines.size(); number++) {
            try {
                reader.readLine(OUTER_SPACE.matcher(lines.get(number - 1)).replaceAll(""), number);
            } catch (ConfigException | PgException fault) {
                faults.add("%s, line %d: %s".formatted(file, number, fault.getMessage()));
            }
        }
        if (!faults.isEmpty()) {
            throw new ConfigException(String.join("\n", faults));
        }
        return reader.config.nodes(reader.nodes);
    }

    private void readLine(String line, int number) {
        if (line.isEmpty() || line.startsWith("#")) {
            return;
        }
        Matcher assignment = ASSIGNMENT.matcher(line);
        if (!assignment.matches()) {
            throw new ConfigException("expected key = value");
        }
        String key = assignment.group(1);
        if (key.equalsIgnoreCase(NODE)) {
            nodes.add(NodeUrl.parse(value(assignment.group(2), true)));
        } else if (key.regionMatches(true, 0, PASSWORD_PREFIX, 0, PASSWORD_PREFIX.length())) {
            String role = key.substring(PASSWORD_PREFIX.length());
            String password = value(assignment.group(2), false);
            if (role.isEmpty() || password.isEmpty()) {
                throw new ConfigException("expected password.ROLE = password");
            }
            checkFirstUse(PASSWORD_PREFIX + role, number);
            config.userPassword(role, password);
        } else {
            ConfigKey<?> setting =
                    ConfigKeys.named(key.toLowerCase(Locale.ROOT)).orElseThrow(() -> unknownKey(key));
            checkFirstUse(setting.name(), number);
            String value = value(assignment.group(2), false);
            boolean isPath = setting.type().expected().equals(ValueType.PATH) && !value.isEmpty();
            config.parse(setting, isPath ? directory.resolve(value).toString() : value);
        }
    }

    private void checkFirstUse(String key, int number) {
        Integer earlier = lineOfKey.putIfAbsent(key, number);
        if (earlier != null) {
            throw new ConfigException("%s is already set on line %d".formatted(key, earlier));
        }
    }

    private String value(String text, boolean isUrl) {
        if (!text.isEmpty() && CURLY_QUOTES.indexOf(text.charAt(0)) >= 0) {
            throw new ConfigException("the value starts with a curly quote; use ' or \"");
        }
        if (!text.startsWith("'") && !text.startsWith("\"")) {
            return expand(COMMENT.matcher(text).replaceFirst(""), isUrl);
        }
        Matcher quoted = QUOTED.matcher(text);
        if (!quoted.matches()) {
            throw new ConfigException("the value must end with its closing quote");
        }
        String quote = quoted.group(1);
        String content = quoted.group(2).replace(quote + quote, quote);
        return quote.equals("'") ? content : expand(content, isUrl);
    }

    /** What replaces a part of a URL is percent-encoded, so that a password may hold any character. */
    private String expand(String text, boolean isUrl) {
        return REFERENCE.matcher(text).replaceAll(reference -> {
            if (reference.group(3).isEmpty()) {
                throw new ConfigException("${ lacks its }; put the value in single quotes if it is meant literally");
            }
            String content =
                    reference.group(1) == null ? variable(reference.group(2)) : fileContent(reference.group(2));
            boolean isPartOfUrl = isUrl && !reference.group().equals(text);
            return Matcher.quoteReplacement(
                    isPartOfUrl ? URLEncoder.encode(content, UTF_8).replace("+", "%20") : content);
        });
    }

    private String variable(String name) {
        String value = environment.get(name);
        if (value == null) {
            throw new ConfigException("environment variable " + name + " is not set");
        }
        return value;
    }

    private String fileContent(String path) {
        return ConfigText.read(directory.resolve(path)).replaceFirst("[\r\n]+\\z", "");
    }

    private static ConfigException unknownKey(String key) {
        String lowerCase = key.toLowerCase(Locale.ROOT);
        String nearest = Stream.concat(
                        Stream.of(NODE, PASSWORD_PREFIX + "ROLE"),
                        ConfigKeys.all().stream().map(ConfigKey::name))
                .min(Comparator.comparing(
                        known -> LevenshteinDistance.getDefaultInstance().apply(known, lowerCase)))
                .orElseThrow();
        return new ConfigException("unknown key \"%s\"; the nearest known key is \"%s\"".formatted(key, nearest));
    }
}
