package io.pgbraid.metadata.catalog;

import java.util.HexFormat;
import java.util.Optional;
import java.util.UUID;
import java.util.regex.Matcher;
import java.util.regex.Pattern;

/** Reads keys from text as PostgreSQL's input functions do. */
final class KeyText {
    private static final String SPACE = "[ \\t\\n\\r\\f\\x0B]*+";
    private static final Pattern INTEGER = Pattern.compile(SPACE
            + "([+-]?)(?:0[xX]((?:_?\\p{XDigit})++)|0[oO]((?:_?[0-7])++)|0[bB]((?:_?[01])++)|(\\d(?:_?\\d)*+))"
            + SPACE);
    private static final int[] RADIX_OF_GROUP = {0, 0, 16, 8, 2, 10};
    private static final Pattern UUID_DIGITS = Pattern.compile("\\p{XDigit}{4}(?:-?\\p{XDigit}{4}){7}");
    private static final int SAFE_DIGITS = 18;

    private KeyText() {}

    static Optional<ShardKey> integer(String text) {
        if (isShortDecimal(text)) {
            return Optional.of(new ShardKey.Whole(Long.parseLong(text)));
        }
        Matcher parts = INTEGER.matcher(text);
        if (!parts.matches()) {
            return Optional.empty();
        }
        int group = 2;
        while (parts.group(group) == null) {
            group++;
        }
        try {
            String digits = parts.group(1) + parts.group(group).replace("_", "");
            return Optional.of(new ShardKey.Whole(Long.parseLong(digits, RADIX_OF_GROUP[group])));
        } catch (NumberFormatException outOfRange) {
            return Optional.empty();
        }
    }

    private static boolean isShortDecimal(String text) {
        for (int i = 0; i < text.length(); i++) {
            if (text.charAt(i) < '0' || text.charAt(i) > '9') {
                return false;
            }
        }
        return !text.isEmpty() && text.length() <= SAFE_DIGITS;
    }

    static Optional<ShardKey> uuid(String text) {
        String bare = text.startsWith("{") && text.endsWith("}") ? text.substring(1, text.length() - 1) : text;
        if (!UUID_DIGITS.matcher(bare).matches()) {
            return Optional.empty();
        }
        String digits = bare.replace("-", "");
        return Optional.of(new ShardKey.Uuid(
                new UUID(HexFormat.fromHexDigitsToLong(digits, 0, 16), HexFormat.fromHexDigitsToLong(digits, 16, 32))));
    }

    /** A varchar(n) silently drops spaces beyond its n characters; anything else there is an error. */
    static String withoutSpacesBeyond(String text, int characters) {
        int end = text.length();
        int excess = text.codePointCount(0, end) - characters;
        while (excess-- > 0 && text.charAt(end - 1) == ' ') {
            end--;
        }
        return text.substring(0, end);
    }
}
