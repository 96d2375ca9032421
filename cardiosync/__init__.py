"""cardiosync"""
