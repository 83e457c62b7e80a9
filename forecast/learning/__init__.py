"""The parts that only training needs. The service never imports them."""
